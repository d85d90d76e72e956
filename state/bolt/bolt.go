// Package bolt is a [state.Store] in one bbolt file, for a service that runs as
// a single process. Each table is a bucket named <partition>/<table>.
package bolt

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/bubblemap/bubblemap/state"
)

// ErrInUse means that another process has the file open.
var ErrInUse = errors.New("another process is using it")

// Store is an open file.
type Store struct {
	db *bbolt.DB

	// Only this process has the file, so who owns a partition need not be stored.
	mu     sync.Mutex
	owners map[int]*owner
}

type owner struct {
	sync.Mutex
	lease  state.Lease
	number int64
}

var _ state.Store = (*Store)(nil)

// Open opens the file, or creates it.
func Open(path string) (*Store, error) {
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Second, FreelistType: bbolt.FreelistMapType})
	if errors.Is(err, bolterrors.ErrTimeout) {
		err = ErrInUse
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open %s: %w", path, err)
	}
	db.MaxBatchDelay = time.Millisecond // partitions that commit together share one fsync
	return &Store{db: db, owners: map[int]*owner{}}, nil
}

func bucket(partition int, table string) []byte { return []byte(strconv.Itoa(partition) + "/" + table) }

func (s *Store) owner(partition int) *owner {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.owners[partition] == nil {
		s.owners[partition] = &owner{}
	}
	return s.owners[partition]
}

// Acquire implements [state.Store].
func (s *Store) Acquire(_ context.Context, partition int) (state.Lease, error) {
	o := s.owner(partition)
	o.Lock()
	defer o.Unlock()
	lease := state.Lease{Partition: partition, Token: rand.Text()}
	err := s.db.Batch(func(tx *bbolt.Tx) error {
		b, err := tx.CreateBucketIfNotExists(bucket(partition, "lease"))
		if err != nil {
			return err
		}
		epoch, err := b.NextSequence()
		lease.Epoch = int64(epoch)
		return err
	})
	if err == nil {
		o.lease, o.number = lease, 0
	}
	return lease, err
}

// Commit implements [state.Store].
func (s *Store) Commit(_ context.Context, c state.Commit) error {
	o := s.owner(c.Lease.Partition)
	o.Lock()
	defer o.Unlock()
	switch {
	case c.Lease != o.lease || c.Lease.Token == "":
		return state.ErrFenced
	case c.Number == o.number:
		return nil
	case c.Number != o.number+1:
		return state.ErrFenced
	}
	err := s.db.Batch(func(tx *bbolt.Tx) error {
		for _, w := range c.Writes {
			if err := write(tx, c.Lease.Partition, w); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		o.number = c.Number
	}
	return err
}

func write(tx *bbolt.Tx, partition int, w state.Write) error {
	b, err := tx.CreateBucketIfNotExists(bucket(partition, w.Table))
	if err != nil {
		return err
	}
	if len(w.Value) == 0 {
		return b.Delete([]byte(w.Key))
	}
	return b.Put([]byte(w.Key), w.Value)
}

// Get implements [state.Reader].
func (s *Store) Get(_ context.Context, partition int, table string, keys ...string) ([][]byte, error) {
	values := make([][]byte, len(keys))
	return values, s.db.View(func(tx *bbolt.Tx) error {
		if b := tx.Bucket(bucket(partition, table)); b != nil {
			for i, key := range keys {
				values[i] = bytes.Clone(b.Get([]byte(key)))
			}
		}
		return nil
	})
}

// Scan implements [state.Reader].
func (s *Store) Scan(ctx context.Context, partition int, table string, visit func(string, []byte) error) error {
	return s.scan(ctx, partition, table, "", visit)
}

// ScanGroup is [Store.Scan] for the keys of a partition that start with head and a dot.
func (s *Store) ScanGroup(ctx context.Context, partition int, table, head string, visit func(string, []byte) error) error {
	return s.scan(ctx, partition, table, head+".", visit)
}

// scan visits between transactions, since bbolt can deadlock if a goroutine writes
// while it has one open.
func (s *Store) scan(ctx context.Context, partition int, table, prefix string, visit func(string, []byte) error) error {
	const pageSize = 100
	for from := prefix; ctx.Err() == nil; {
		var page []state.Write
		err := s.db.View(func(tx *bbolt.Tx) error {
			if b := tx.Bucket(bucket(partition, table)); b != nil {
				c := b.Cursor()
				for k, v := c.Seek([]byte(from)); k != nil && bytes.HasPrefix(k, []byte(prefix)) && len(page) < pageSize; k, v = c.Next() {
					page = append(page, state.Write{Key: string(k), Value: bytes.Clone(v)})
				}
			}
			return nil
		})
		for i := 0; i < len(page) && err == nil; i++ {
			err, from = visit(page[i].Key, page[i].Value), page[i].Key+"\x00"
		}
		if err != nil || len(page) < pageSize {
			return err
		}
	}
	return ctx.Err()
}

// Swap implements [state.Catalog].
func (s *Store) Swap(_ context.Context, table, key string, old, next []byte) (swapped bool, err error) {
	err = s.db.Update(func(tx *bbolt.Tx) error {
		var now []byte
		if b := tx.Bucket(bucket(state.Shared, table)); b != nil {
			now = b.Get([]byte(key))
		}
		if swapped = bytes.Equal(now, old) || bytes.Equal(now, next); !swapped {
			return nil
		}
		return write(tx, state.Shared, state.Write{Table: table, Key: key, Value: next})
	})
	return swapped && err == nil, err
}

// Check implements [state.Store].
func (s *Store) Check(context.Context) ([]string, error) {
	return nil, s.db.View(func(*bbolt.Tx) error { return nil })
}

// Close releases the file.
func (s *Store) Close() error { return s.db.Close() }
