package redis_test

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/state/internal/statetest"
	"github.com/bubblemap/bubblemap/state/redis"
)

func connect(t *testing.T, url string) *redis.Store {
	t.Helper()
	store, err := redis.Connect(t.Context(), url, "bubblemap")
	testenv.Must(t, err)
	t.Cleanup(func() { store.Close() })
	return store
}

func TestConformance(t *testing.T) {
	for name, start := range map[string]func(*testing.T) string{
		"single":   func(t *testing.T) string { return testenv.StartRedis(t).URL() + "/2" },
		"sentinel": func(t *testing.T) string { return testenv.StartSentinel(t).URL() },
		"cluster":  func(t *testing.T) string { return testenv.StartRedisCluster(t)[0].URL() },
		"TLS and an ACL": func(t *testing.T) string {
			c, port := testenv.NewCertificate(t), testenv.FreePort(t)
			server := testenv.StartRedis(t, "--tls-port", strconv.Itoa(port),
				"--tls-cert-file", c.CertFile, "--tls-key-file", c.KeyFile, "--tls-ca-cert-file", c.CertFile)
			// The permissions that docs/configuration.md lists.
			testenv.Must(t, server.Client.ACLSetUser(t.Context(), "worker", "on", ">p@ss/word", "~bubblemap:*",
				"+@hash", "+@scripting", "+@transaction", "+@connection", "+info").Err())
			url := "rediss://worker:p%40ss%2Fword@" + testenv.Address(port) + "?" + c.Options()
			if _, err := redis.Connect(t.Context(), strings.Replace(url, "p%40ss", "wrong", 1), "bubblemap"); err == nil || strings.Contains(err.Error(), "wrong%2F") {
				t.Errorf("a wrong password gave %v", err)
			}
			return url
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			statetest.Run(t, connect(t, start(t)))
		})
	}
}

func write(lease state.Lease, number int64) state.Commit {
	return state.Commit{Lease: lease, Number: number, Writes: []state.Write{{Table: "users", Key: "alice", Value: []byte("locked")}}}
}

func TestALostTableIsAnErrorAndNotANewUser(t *testing.T) {
	server := testenv.StartRedis(t)
	store := connect(t, server.URL())
	lease, _ := store.Acquire(t.Context(), 0)
	testenv.Must(t, store.Commit(t.Context(), write(lease, 1)))
	testenv.Must(t, server.Client.Del(t.Context(), "bubblemap:{0}:users").Err())

	_, getErr := store.Get(t.Context(), 0, "users", "alice")
	for _, err := range []error{getErr, store.Commit(t.Context(), write(lease, 2))} {
		if !errors.Is(err, state.ErrDamaged) {
			t.Errorf("got %v, want ErrDamaged", err)
		}
	}
}

func TestAStoreThatWentBackFencesItsOwner(t *testing.T) {
	server := testenv.StartRedis(t)
	store := connect(t, server.URL())
	lease, _ := store.Acquire(t.Context(), 0)
	testenv.Must(t, server.Client.Save(t.Context()).Err())
	testenv.Must(t, store.Commit(t.Context(), write(lease, 1)))
	server.Restart() // which also forgets the scripts
	server.Await()
	if err := store.Commit(t.Context(), write(lease, 2)); !errors.Is(err, state.ErrFenced) {
		t.Errorf("got %v, want ErrFenced", err)
	}
}

func TestAFullServerRefusesTheWholeCommit(t *testing.T) {
	server := testenv.StartRedis(t)
	store := connect(t, server.URL())
	lease, _ := store.Acquire(t.Context(), 0)
	testenv.Must(t, server.Client.ConfigSet(t.Context(), "maxmemory", "1").Err())
	if err := store.Commit(t.Context(), write(lease, 1)); err == nil {
		t.Fatal("a full server took a commit")
	}
	testenv.Must(t, server.Client.ConfigSet(t.Context(), "maxmemory", "0").Err())
	testenv.Must(t, store.Commit(t.Context(), write(lease, 1)))
	if values, err := store.Get(t.Context(), 0, "users", "alice"); err != nil || string(values[0]) != "locked" {
		t.Errorf("the retry left %q, %v", values, err)
	}
}

func TestRiskySettingsDrawWarnings(t *testing.T) {
	risky, err := connect(t, testenv.StartRedis(t, "--maxmemory-policy", "volatile-lru").URL()).Check(t.Context())
	if text := strings.Join(risky, "\n"); err != nil || !strings.Contains(text, "noeviction") || !strings.Contains(text, "appendonly") {
		t.Errorf("got %q, %v", risky, err)
	}
	if sound, err := connect(t, testenv.StartRedis(t, "--appendonly", "yes").URL()).Check(t.Context()); err != nil || len(sound) > 0 {
		t.Errorf("got %q, %v", sound, err)
	}
}

func fill(lease state.Lease, number int64, users int) state.Commit {
	c := state.Commit{Lease: lease, Number: number}
	for i := range users {
		c.Writes = append(c.Writes, state.Write{Table: "users", Key: strconv.Itoa(i), Value: []byte("new")})
	}
	return c
}

func TestALostPartOfATableIsAnError(t *testing.T) {
	server := testenv.StartRedis(t)
	store := connect(t, server.URL())
	// CRC-32 of "999" is 0x857a02bf, which leaves 703 modulo 1,024.
	for partition, lost := range []string{"bubblemap:{0}:users:703", "bubblemap:{1}:users:parts", "bubblemap:{2}:users"} {
		lease, _ := store.Acquire(t.Context(), partition)
		testenv.Must(t, store.Commit(t.Context(), fill(lease, 1, 1000)))
		if n := server.Client.Del(t.Context(), lost).Val(); n != 1 {
			t.Fatalf("there is no %s", lost)
		}
		_, getErr := store.Get(t.Context(), partition, "users", "999")
		for _, err := range []error{getErr, store.Commit(t.Context(), fill(lease, 2, 1000))} {
			if !errors.Is(err, state.ErrDamaged) {
				t.Errorf("without %s: got %v, want ErrDamaged", lost, err)
			}
		}
	}
}

func TestALargeHashOfTheFirstReleaseIsReadAndShrinksAsItIsWritten(t *testing.T) {
	const first, lease, users = "bubblemap:{0}:users", "bubblemap:{0}:lease", 3000
	server := testenv.StartRedis(t)
	store, old := connect(t, server.URL()), map[string]string{}
	for i := range users {
		old[strconv.Itoa(i)] = "old"
	}
	testenv.Must(t, server.Client.HSet(t.Context(), first, old).Err())
	testenv.Must(t, server.Client.HSet(t.Context(), lease, first, users).Err())

	granted, _ := store.Acquire(t.Context(), 0)
	testenv.Must(t, store.Commit(t.Context(), fill(granted, 1, users-1)))
	values, err := store.Get(t.Context(), 0, "users", "0", "2998", "2999")
	if got := fmt.Sprintf("%s", values); err != nil || got != "[new new old]" {
		t.Errorf("got %s, %v", got, err)
	}
	size := server.Client.HLen(t.Context(), first).Val()
	if size != 512 {
		t.Errorf("the first hash has %d entries, want 512", size)
	}
	// The first release compares these two, and would take a user in a part for a new one.
	if committed, _ := server.Client.HGet(t.Context(), lease, first).Int64(); committed == size {
		t.Error("the first release would accept the table")
	}
}
