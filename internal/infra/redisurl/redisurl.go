// Package redisurl opens a Redis client of the right kind from a URL.
package redisurl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/bubblemap/bubblemap/internal/infra/endpoint"
)

// Open returns a client whose server has answered. The URL is as for redis.Connect.
func Open(ctx context.Context, url string) (goredis.UniversalClient, error) {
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
	return client, nil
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
