// Package redis is a [state.Store] on Redis: single, Sentinel or Cluster.
//
// Each table is a hash named <prefix>:{<partition>}:<table>, so that on Cluster
// a partition lies in one slot. The hash <prefix>:{<partition>}:lease holds the
// owner, and the size of each table, by which a deleted or evicted one is noticed.
package redis

import (
	"context"
	"crypto/rand"
	_ "embed" // for the commit script
	"errors"
	"fmt"
	"slices"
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

//go:embed commit.lua
var commitSource string

var (
	commitScript  = goredis.NewScript(commitSource)
	acquireScript = goredis.NewScript(`
		redis.call('HSET', KEYS[1], 'token', ARGV[1], 'number', 0)
		return redis.call('HINCRBY', KEYS[1], 'epoch', 1)`)
	// The third case is a swap that is run again after a lost reply.
	swapScript = goredis.NewScript(`
		local now = redis.call('HGET', KEYS[1], ARGV[1]) or ''
		if now == ARGV[2] and ARGV[3] == '' then
			redis.call('HDEL', KEYS[1], ARGV[1])
		elseif now == ARGV[2] then
			redis.call('HSET', KEYS[1], ARGV[1], ARGV[3])
		elseif now ~= ARGV[3] then
			return 0
		end
		return 1`)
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
	tables := []string{leaseTable}
	args := append(make([]any, 0, 3+3*len(c.Writes)), c.Lease.Epoch, c.Lease.Token, c.Number)
	for _, w := range c.Writes {
		i := slices.Index(tables, w.Table)
		if i < 0 {
			i, tables = len(tables), append(tables, w.Table)
		}
		args = append(args, i+1, w.Key, w.Value)
	}
	for i, table := range tables {
		tables[i] = s.key(c.Lease.Partition, table)
	}
	switch verdict, err := commitScript.Run(ctx, s.client, tables, args...).Text(); {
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

// Get implements [state.Reader].
func (s *Store) Get(ctx context.Context, partition int, table string, keys ...string) ([][]byte, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	hash := s.key(partition, table)
	var found *goredis.SliceCmd
	if partition == state.Shared {
		found = s.client.HMGet(ctx, hash, keys...)
	} else {
		var size *goredis.IntCmd
		var committed *goredis.StringCmd
		_, err := s.client.TxPipelined(ctx, func(tx goredis.Pipeliner) error {
			found, size = tx.HMGet(ctx, hash, keys...), tx.HLen(ctx, hash)
			committed = tx.HGet(ctx, s.key(partition, leaseTable), hash)
			return nil
		})
		if err != nil && !errors.Is(err, goredis.Nil) {
			return nil, wrap(err)
		}
		if want, _ := committed.Int64(); want != size.Val() { // no field reads as 0
			return nil, s.damaged(partition, hash)
		}
	}
	if found.Err() != nil {
		return nil, wrap(found.Err())
	}
	values := make([][]byte, len(keys))
	for i, v := range found.Val() {
		if text, ok := v.(string); ok {
			values[i] = []byte(text)
		}
	}
	return values, nil
}

// Scan implements [state.Reader].
func (s *Store) Scan(ctx context.Context, partition int, table string, visit func(string, []byte) error) error {
	seen := map[string]bool{} // HSCAN may repeat itself
	for cursor := uint64(0); ; {
		page, next, err := s.client.HScan(ctx, s.key(partition, table), cursor, "", 100).Result()
		if err != nil {
			return wrap(err)
		}
		for pair := range slices.Chunk(page, 2) {
			if seen[pair[0]] {
				continue
			}
			seen[pair[0]] = true
			if err := visit(pair[0], []byte(pair[1])); err != nil {
				return err
			}
		}
		if cursor = next; cursor == 0 {
			return nil
		}
	}
}

// Swap implements [state.Catalog].
func (s *Store) Swap(ctx context.Context, table, key string, old, next []byte) (bool, error) {
	swapped, err := swapScript.Run(ctx, s.client, []string{s.key(state.Shared, table)}, key, old, next).Bool()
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
