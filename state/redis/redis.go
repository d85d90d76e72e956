// Package redis is a [state.Store] on Redis: single, Sentinel or Cluster.
//
// Each table is a hash named <prefix>:{<partition>}:<table>, so that on Cluster
// a partition lies in one slot. Past 512 entries it spreads over up to 1,024 further
// hashes, so that no key grows large: <table>:<n>, whose sizes are in <table>:parts.
//
// The hash <prefix>:{<partition>}:lease holds the owner, and for each table the number
// of fields in its first hash and its list of parts together. By that a deleted or
// evicted hash is noticed, and a release that knows no parts refuses a table with any.
package redis

import (
	"context"
	"crypto/rand"
	_ "embed" // for the commit script
	"fmt"
	"strconv"

	goredis "github.com/redis/go-redis/v9"

	"github.com/bubblemap/bubblemap/state"
)

// Store is a connection to Redis.
type Store struct {
	client goredis.UniversalClient
	prefix string
}

var _ state.Store = (*Store)(nil)

var (
	//go:embed table.lua
	tableSource string
	//go:embed commit.lua
	commitSource string
	//go:embed swap.lua
	swapSource string

	commitScript  = goredis.NewScript(tableSource + commitSource)
	swapScript    = goredis.NewScript(tableSource + swapSource)
	acquireScript = goredis.NewScript(`
		redis.call('HSET', KEYS[1], 'token', ARGV[1], 'number', 0)
		return redis.call('HINCRBY', KEYS[1], 'epoch', 1)`)
)

const leaseTable = "lease"

func (s *Store) key(partition int, table string) string {
	if partition == state.Shared {
		return s.prefix + ":shared:" + table
	}
	return s.prefix + ":{" + strconv.Itoa(partition) + "}:" + table
}

// Acquire implements [state.Store].
func (s *Store) Acquire(ctx context.Context, partition int) (state.Lease, error) {
	token := rand.Text()
	epoch, err := acquireScript.Run(ctx, s.client, []string{s.key(partition, leaseTable)}, token).Int64()
	return state.Lease{Partition: partition, Epoch: epoch, Token: token}, wrap(err)
}

// Commit implements [state.Store].
func (s *Store) Commit(ctx context.Context, c state.Commit) error {
	keys, tables, index := []string{s.key(c.Lease.Partition, leaseTable)}, map[string]table{}, map[string]int{}
	indexOf := func(hash string) int {
		if index[hash] == 0 {
			keys = append(keys, hash)
			index[hash] = len(keys)
		}
		return index[hash]
	}
	for _, w := range c.Writes {
		if _, known := tables[w.Table]; !known {
			t := s.table(c.Lease.Partition, w.Table)
			tables[w.Table] = t
			indexOf(t.first)
			indexOf(t.parts())
		}
	}
	args := append(make([]any, 0, 4+4*len(c.Writes)), c.Lease.Epoch, c.Lease.Token, c.Number, len(tables))
	for _, w := range c.Writes {
		t := tables[w.Table]
		args = append(args, indexOf(t.first), indexOf(t.part(w.Key)), w.Key, w.Value)
	}
	switch verdict, err := commitScript.Run(ctx, s.client, keys, args...).Text(); {
	case err != nil:
		return wrap(err)
	case verdict == "ok":
		return nil
	case verdict == "fenced":
		return state.ErrFenced
	default:
		return s.damaged(c.Lease.Partition, verdict)
	}
}

func (s *Store) damaged(partition int, key string) error {
	return fmt.Errorf("%w: Redis key %s was evicted, deleted or edited; restore a backup, or delete %s to rebuild the partition from the log",
		state.ErrDamaged, key, s.key(partition, "*"))
}

// Swap implements [state.Catalog].
func (s *Store) Swap(ctx context.Context, table, key string, old, next []byte) (bool, error) {
	t := s.table(state.Shared, table)
	swapped, err := swapScript.Run(ctx, s.client, []string{t.first, t.parts(), t.part(key)}, key, old, next).Bool()
	return swapped, wrap(err)
}

// Close drops the connections.
func (s *Store) Close() error { return s.client.Close() }

func wrap(err error) error {
	if err != nil {
		return fmt.Errorf("redis: %w", err)
	}
	return nil
}
