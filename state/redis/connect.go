package redis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/bubblemap/bubblemap/internal/endpoint"
)

// Connect opens redis://[user:password@]host:port[,host:port…][/database], or
// rediss:// for TLS, and keeps its keys under prefix.
//
// A cluster is recognised from any of its nodes. With the option
// master_name=NAME the hosts are sentinels, whose own credentials are the
// options sentinel_user and sentinel_password. The options ca, cert and key each
// name a file.
func Connect(ctx context.Context, url, prefix string) (*Store, error) {
	options, e, err := parse(url)
	if err != nil {
		return nil, fmt.Errorf("redis: %w", err)
	}
	client := goredis.NewUniversalClient(options)
	err = client.Ping(ctx).Err()
	if _, single := client.(*goredis.Client); err == nil && single && options.MasterName == "" &&
		strings.Contains(client.Info(ctx, "cluster").Val(), "cluster_enabled:1") {
		_ = client.Close()
		client = goredis.NewClusterClient(options.Cluster())
	}
	if err != nil {
		_ = client.Close()
		return nil, fmt.Errorf("cannot reach Redis at %s: %w", e, err)
	}
	return &Store{client: client, prefix: prefix}, nil
}

func parse(url string) (*goredis.UniversalOptions, *endpoint.Endpoint, error) {
	e, err := endpoint.Parse(url, "6379", "master_name", "sentinel_user", "sentinel_password")
	if err != nil {
		return nil, nil, err
	}
	if e.Scheme == "rediss" {
		e.RequireTLS()
	}
	db, err := strconv.Atoi(cmp.Or(e.Path, "0"))
	if err != nil {
		return nil, nil, errors.New("the URL's path must be a database number")
	}
	return &goredis.UniversalOptions{
		Addrs: e.Hosts, DB: db, Username: e.User, Password: e.Password, TLSConfig: e.TLS,
		MasterName:       e.Options.Get("master_name"),
		SentinelUsername: e.Options.Get("sentinel_user"), SentinelPassword: e.Options.Get("sentinel_password"),
		// Callers retry with a back-off of their own, and report that they are doing so.
		DialTimeout: 3 * time.Second, DialerRetries: 1, MaxRetries: 1, ContextTimeoutEnabled: true,
	}, e, nil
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
		err = client.ForEachMaster(ctx, check)
	case *goredis.Client:
		err = check(ctx, client)
	}
	slices.Sort(warnings)
	return slices.Compact(warnings), wrap(err)
}
