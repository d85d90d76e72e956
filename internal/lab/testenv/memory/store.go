// Package memory is a log and a store for tests. They use no files, sockets or
// goroutines, so they work under testing/synctest, and their zero values are ready.
// To make one fail, embed it in a type that overrides a method.
package memory

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"sync"

	"github.com/bubblemap/bubblemap/state"
)

// Store is a [state.Store].
type Store struct {
	mu      sync.Mutex
	entries map[Entry][]byte
	latest  map[int]state.Commit // by partition: its lease, and the number of its last commit
}

// Entry is the place of one value.
type Entry struct {
	Partition  int
	Table, Key string
}

func (s *Store) lock() (unlock func()) {
	s.mu.Lock()
	if s.entries == nil {
		s.entries, s.latest = map[Entry][]byte{}, map[int]state.Commit{}
	}
	return s.mu.Unlock
}

func (s *Store) set(e Entry, value []byte) {
	s.entries[e] = bytes.Clone(value)
	if len(value) == 0 {
		delete(s.entries, e)
	}
}

// Put sets or deletes a value without a lease, as damage would.
func (s *Store) Put(e Entry, value []byte) {
	defer s.lock()()
	s.set(e, value)
}

// Entries returns all that the store holds.
func (s *Store) Entries() map[Entry][]byte {
	defer s.lock()()
	return maps.Clone(s.entries)
}

// Acquire implements [state.Store].
func (s *Store) Acquire(_ context.Context, partition int) (state.Lease, error) {
	defer s.lock()()
	lease := state.Lease{Partition: partition, Epoch: s.latest[partition].Lease.Epoch + 1, Token: rand.Text()}
	s.latest[partition] = state.Commit{Lease: lease}
	return lease, nil
}

// Commit implements [state.Store].
func (s *Store) Commit(_ context.Context, c state.Commit) error {
	defer s.lock()()
	latest, acquired := s.latest[c.Lease.Partition]
	if !acquired || c.Lease != latest.Lease || c.Number != latest.Number && c.Number != latest.Number+1 {
		return state.ErrFenced
	}
	if c.Number > latest.Number {
		for _, w := range c.Writes {
			s.set(Entry{c.Lease.Partition, w.Table, w.Key}, w.Value)
		}
		s.latest[c.Lease.Partition] = c
	}
	return nil
}

// Get implements [state.Reader].
func (s *Store) Get(_ context.Context, partition int, table string, keys ...string) (values [][]byte, _ error) {
	defer s.lock()()
	for _, key := range keys {
		values = append(values, bytes.Clone(s.entries[Entry{partition, table, key}]))
	}
	return values, nil
}

// Scan implements [state.Reader]. It goes in order of key, so that tests repeat.
func (s *Store) Scan(_ context.Context, partition int, table string, visit func(string, []byte) error) error {
	all := s.Entries()
	for _, e := range slices.SortedFunc(maps.Keys(all), func(a, b Entry) int { return cmp.Compare(a.Key, b.Key) }) {
		if e.Partition == partition && e.Table == table {
			if err := visit(e.Key, bytes.Clone(all[e])); err != nil {
				return err
			}
		}
	}
	return nil
}

// Swap implements [state.Catalog].
func (s *Store) Swap(_ context.Context, table, key string, old, next []byte) (bool, error) {
	defer s.lock()()
	e := Entry{state.Shared, table, key}
	if bytes.Equal(s.entries[e], old) {
		s.set(e, next)
	}
	return bytes.Equal(s.entries[e], next), nil
}

// Check implements [state.Store].
func (*Store) Check(context.Context) ([]string, error) { return nil, nil }

// Close does nothing, so one store can outlive several services.
func (*Store) Close() error { return nil }
