package redis_test

import (
	"context"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/state/redis"
)

// A frozen master accepts connections and never answers, like a machine that has vanished.
func TestAClusterIsWholeAgainWhileItsOldMasterIsStillGone(t *testing.T) {
	t.Parallel()
	for name, strike := range map[string]func(*testenv.Redis){
		"killed": func(master *testenv.Redis) { master.Kill() },
		"frozen": func(master *testenv.Redis) { master.Signal(syscall.SIGSTOP) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cluster := testenv.StartReplicatedCluster(t)
			store := connect(t, cluster.URL())
			testenv.Eventually(t, func() error { return works(t, store) })
			cluster.Failover(0, strike)
			testenv.Eventually(t, func() error { return works(t, store) })

			testenv.Eventually(t, func() error { // and so does a worker that starts only now
				for range 3 {
					late, err := redis.Connect(t.Context(), cluster.URL(), "bubblemap")
					if err != nil {
						return fmt.Errorf("connecting anew: %w", err)
					}
					defer late.Close()
					if err := works(t, late); err != nil {
						return err
					}
				}
				return nil
			})
		})
	}
}

// works checks the store as a worker does, and commits to partitions on every shard.
func works(t *testing.T, store state.Store) error {
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
	defer cancel()
	if _, err := store.Check(ctx); err != nil {
		return fmt.Errorf("the check: %w", err)
	}
	for partition := range 4 {
		lease, err := store.Acquire(ctx, partition)
		if err == nil {
			err = store.Commit(ctx, write(lease, 1))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func TestAClusterThatLostAMasterWithoutAReplicaFailsItsCheck(t *testing.T) {
	t.Parallel()
	nodes := testenv.StartRedisCluster(t)
	store := connect(t, nodes[1].URL())
	testenv.Must(t, works(t, store))
	nodes[0].Kill()
	if _, err := store.Check(t.Context()); err == nil {
		t.Error("a third of the slots has no server, and the check passed")
	}
}
