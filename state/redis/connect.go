package redis

import (
	"context"
	"slices"
	"sync"

	goredis "github.com/redis/go-redis/v9"

	"github.com/bubblemap/bubblemap/internal/infra/redisurl"
)

// Connect opens redis://[user:password@]host:port[,host:port…][/database], or
// rediss:// for TLS, and keeps its keys under prefix.
//
// A cluster is recognised from any of its nodes. With the option
// master_name=NAME the hosts are sentinels, whose own credentials are the
// options sentinel_user and sentinel_password. The options ca, cert and key each
// name a file.
func Connect(ctx context.Context, url, prefix string) (*Store, error) {
	client, err := redisurl.Open(ctx, url)
	if err != nil {
		return nil, err
	}
	return &Store{client: client, prefix: prefix}, nil
}

// Check implements [state.Store]. Managed servers often hide their settings,
// and then there is nothing to warn of.
func (s *Store) Check(ctx context.Context) (warnings []string, err error) {
	var mu sync.Mutex
	check := func(ctx context.Context, node *goredis.Client) error {
		if err := node.Ping(ctx).Err(); err != nil {
			return err
		}
		settings := node.InfoMap(ctx, "memory").Val()["Memory"]
		persistence := node.InfoMap(ctx, "persistence").Val()["Persistence"]
		mu.Lock()
		defer mu.Unlock()
		if policy := settings["maxmemory_policy"]; policy != "" && policy != "noeviction" {
			warnings = append(warnings, "Redis has the eviction policy "+policy+", and may drop state: set maxmemory-policy noeviction")
		}
		if persistence["aof_enabled"] == "0" {
			warnings = append(warnings, "Redis has no append-only persistence, so a restart loses recent state, which must then be rebuilt from the log: set appendonly yes")
		}
		return nil
	}
	switch client := s.client.(type) {
	case *goredis.ClusterClient:
		err = s.forEachOwner(ctx, client, check)
	case *goredis.Client:
		err = check(ctx, client)
	}
	slices.Sort(warnings)
	return slices.Compact(warnings), wrap(err)
}

// maxPartitions is the most that topics.partitions allows.
const maxPartitions = 4096

// forEachOwner visits the masters that would hold a partition, by the cluster's latest map.
// ForEachMaster alone would also visit a master that has failed and lost its slots to a
// replica, since Redis lists it until it returns.
func (s *Store) forEachOwner(ctx context.Context, cluster *goredis.ClusterClient, visit func(context.Context, *goredis.Client) error) error {
	owners := sync.OnceValues(func() (map[*goredis.Client]bool, error) { // once ForEachMaster has loaded the map
		owners := map[*goredis.Client]bool{}
		for partition := range maxPartitions {
			owner, err := cluster.MasterForKey(ctx, s.key(partition, leaseTable))
			if err != nil {
				return nil, err
			}
			owners[owner] = true
		}
		return owners, nil
	})
	return cluster.ForEachMaster(ctx, func(ctx context.Context, node *goredis.Client) error {
		if owners, err := owners(); err != nil || !owners[node] {
			return err
		}
		return visit(ctx, node)
	})
}
