package redis

import (
	"context"
	"errors"
	"slices"
	"strings"

	goredis "github.com/redis/go-redis/v9"

	"github.com/bubblemap/bubblemap/state"
)

// Get implements [state.Reader].
func (s *Store) Get(ctx context.Context, partition int, table string, keys ...string) ([][]byte, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	t, values := s.table(partition, table), make([][]byte, len(keys))
	all := make([]int, len(keys))
	for i := range all {
		all[i] = i
	}
	split, err := s.fetch(ctx, t, map[string][]int{t.first: all}, keys, values)
	if err != nil || !split {
		return values, err
	}
	missing := map[string][]int{}
	for i, key := range keys {
		if values[i] == nil {
			part := t.part(key)
			missing[part] = append(missing[part], i)
		}
	}
	if len(missing) > 0 {
		_, err = s.fetch(ctx, t, missing, keys, values)
	}
	return values, err
}

// fetch fills in the values that some hashes of a table have. It takes, for each hash,
// the indexes of the keys to look for, and reports whether the table has parts.
func (s *Store) fetch(ctx context.Context, t table, wanted map[string][]int, keys []string, values [][]byte) (split bool, err error) {
	type reply struct {
		found     *goredis.SliceCmd
		size      *goredis.IntCmd
		committed *goredis.StringCmd
	}
	replies, shared := map[string]reply{}, t.partition == state.Shared
	var parts *goredis.IntCmd
	_, err = s.client.TxPipelined(ctx, func(tx goredis.Pipeliner) error {
		parts = tx.HLen(ctx, t.parts())
		for hash, indexes := range wanted {
			fields, sizes := make([]string, len(indexes)), t.parts()
			for i, index := range indexes {
				fields[i] = keys[index]
			}
			if hash == t.first {
				sizes = s.key(t.partition, leaseTable)
			}
			r := reply{found: tx.HMGet(ctx, hash, fields...)}
			if !shared {
				r.size, r.committed = tx.HLen(ctx, hash), tx.HGet(ctx, sizes, hash)
			}
			replies[hash] = r
		}
		return nil
	})
	if err != nil && !errors.Is(err, goredis.Nil) {
		return false, wrap(err)
	}
	for hash, r := range replies {
		if r.found.Err() != nil {
			return false, wrap(r.found.Err())
		}
		if !shared {
			want, _ := r.committed.Int64() // no field reads as 0
			if hash == t.first {
				want -= parts.Val()
			}
			if want != r.size.Val() {
				return false, s.damaged(t.partition, hash)
			}
		}
		for i, v := range r.found.Val() {
			if text, ok := v.(string); ok {
				values[wanted[hash][i]] = []byte(text)
			}
		}
	}
	return parts.Val() > 0, nil
}

// Scan implements [state.Reader].
func (s *Store) Scan(ctx context.Context, partition int, table string, visit func(string, []byte) error) error {
	t, seen := s.table(partition, table), map[string]bool{}
	if err := s.scan(ctx, []string{t.first}, "", seen, visit); err != nil {
		return err
	}
	// The first hash comes first, since a key may move out of it meanwhile.
	parts, err := s.client.HKeys(ctx, t.parts()).Result()
	if err != nil {
		return wrap(err)
	}
	for some := range slices.Chunk(parts, 8) {
		if err := s.scan(ctx, some, "", seen, visit); err != nil {
			return err
		}
	}
	return nil
}

// ScanGroup is [Store.Scan] for the keys of a partition that start with head and a dot.
// It reads only the two hashes in which they may be.
func (s *Store) ScanGroup(ctx context.Context, partition int, table, head string, visit func(string, []byte) error) error {
	t, pattern := s.table(partition, table), literal.Replace(head)+".*"
	return s.scan(ctx, []string{t.first, t.part(head)}, pattern, map[string]bool{}, visit)
}

var literal = strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`)

// scan visits the keys of some hashes that match a pattern and have not been seen,
// since HSCAN may repeat itself.
func (s *Store) scan(ctx context.Context, hashes []string, pattern string, seen map[string]bool, visit func(string, []byte) error) error {
	for cursors := make([]uint64, len(hashes)); len(hashes) > 0; {
		pages := make([]*goredis.ScanCmd, len(hashes))
		_, err := s.client.Pipelined(ctx, func(p goredis.Pipeliner) error {
			for i, hash := range hashes {
				pages[i] = p.HScan(ctx, hash, cursors[i], pattern, 100)
			}
			return nil
		})
		if err != nil {
			return wrap(err)
		}
		var unfinished []string
		cursors = cursors[:0]
		for i, reply := range pages {
			page, next := reply.Val()
			if next != 0 {
				unfinished, cursors = append(unfinished, hashes[i]), append(cursors, next)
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
		}
		hashes = unfinished
	}
	return nil
}
