// Package statetest is the conformance suite that every [state.Store] passes.
package statetest

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/bubblemap/bubblemap/state"
)

// Run tests an empty store. Each case keeps to a partition of its own.
func Run(t *testing.T, store state.Store) {
	cases := []struct {
		name string
		run  func(fixture)
	}{
		{"a commit writes, replaces and deletes", commitsWrite},
		{"keys and values are any bytes", anyBytes},
		{"a deposed worker cannot write", fencing},
		{"a commit that is run twice is harmless", repeats},
		{"a commit after a gap is refused", gaps},
		{"of racing owners only the latest commits", racingOwners},
		{"a reader sees all of a commit or none", atomicity},
		{"partitions and tables are apart", isolation},
		{"a scan visits each entry once", scans},
		{"of racing swaps one wins", swaps},
		{"a table that grows large and shrinks again behaves as a map", growth},
	}
	for i, c := range cases {
		t.Run(c.name, func(t *testing.T) { c.run(fixture{t, store, 10 * i}) })
	}
}

type fixture struct {
	*testing.T
	store     state.Store
	partition int
}

func (f fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f fixture) acquire() state.Lease {
	f.Helper()
	lease, err := f.store.Acquire(f.Context(), f.partition)
	f.must(err)
	return lease
}

// commit takes keys and values in turn, for the table "users".
func (f fixture) commit(lease state.Lease, number int64, pairs ...string) error {
	c := state.Commit{Lease: lease, Number: number}
	for pair := range slices.Chunk(pairs, 2) {
		c.Writes = append(c.Writes, state.Write{Table: "users", Key: pair[0], Value: []byte(pair[1])})
	}
	return f.store.Commit(f.Context(), c)
}

func (f fixture) holds(pairs ...string) {
	f.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		values, err := f.store.Get(f.Context(), f.partition, "users", pair[0])
		f.must(err)
		if string(values[0]) != pair[1] || pair[1] == "" && values[0] != nil {
			f.Errorf("%q holds %q, want %q", pair[0], values[0], pair[1])
		}
	}
}

func (f fixture) fenced(err error) {
	f.Helper()
	if !errors.Is(err, state.ErrFenced) {
		f.Errorf("got %v, want ErrFenced", err)
	}
}

func commitsWrite(f fixture) {
	f.holds("a", "")
	lease := f.acquire()
	f.must(f.commit(lease, 1, "a", "1", "b", "2", "c", "3", "c", "4"))
	f.must(f.commit(lease, 2, "a", "5", "b", "", "never", ""))
	f.must(f.commit(lease, 3))
	f.acquire()
	f.holds("a", "5", "b", "", "c", "4")
	none, err := f.store.Get(f.Context(), f.partition, "users")
	if err != nil || len(none) != 0 {
		f.Errorf("no keys gave %q, %v", none, err)
	}
}

func anyBytes(f fixture) {
	pairs := []string{"{x}:*\r\n\x00", "\x00\xff\r\n", "1700000000000000001", "1700000000000000001", "1700000000000000002", "0"}
	f.must(f.commit(f.acquire(), 1, pairs...))
	f.holds(pairs...)
}

func fencing(f fixture) {
	old := f.acquire()
	f.must(f.commit(old, 1, "a", "old"))
	latest := f.acquire()
	if latest.Epoch <= old.Epoch {
		f.Errorf("the epoch went from %d to %d", old.Epoch, latest.Epoch)
	}
	f.fenced(f.commit(old, 2, "a", "zombie", "b", "zombie"))
	f.fenced(f.commit(old, 1, "a", "zombie"))
	twin := latest // as after a restore that gave the epoch out again
	twin.Token = "another"
	f.fenced(f.commit(twin, 1, "a", "zombie"))
	f.holds("a", "old", "b", "")
	f.must(f.commit(latest, 1, "a", "new"))
	f.holds("a", "new")
}

func repeats(f fixture) {
	lease := f.acquire()
	f.must(f.commit(lease, 1, "a", "1"))
	f.must(f.commit(lease, 1, "a", "again"))
	f.holds("a", "1")
	f.must(f.commit(lease, 2, "a", "2"))
	f.fenced(f.commit(lease, 1, "a", "1")) // delayed in the network
	f.holds("a", "2")
}

func gaps(f fixture) {
	lease := f.acquire()
	f.must(f.commit(lease, 1, "a", "1"))
	f.fenced(f.commit(lease, 3, "a", "3")) // as if the store had lost the second
	f.holds("a", "1")
}

func racingOwners(f fixture) {
	leases := make([]state.Lease, 8)
	var racing sync.WaitGroup
	for i := range leases {
		racing.Go(func() { leases[i], _ = f.store.Acquire(f.Context(), f.partition) })
	}
	racing.Wait()
	slices.SortFunc(leases, func(a, b state.Lease) int { return int(b.Epoch - a.Epoch) })
	f.must(f.commit(leases[0], 1, "a", "latest"))
	for _, lease := range leases[1:] {
		f.fenced(f.commit(lease, 1, "a", "earlier"))
	}
	f.holds("a", "latest")
}

func atomicity(f fixture) {
	lease, done := f.acquire(), make(chan error, 1)
	go func() {
		var err error
		for n := int64(1); n <= 100 && err == nil; n++ {
			err = f.commit(lease, n, "state", fmt.Sprint(n), "outbox", fmt.Sprint(n))
		}
		done <- err
	}()
	for len(done) == 0 {
		values, err := f.store.Get(f.Context(), f.partition, "users", "state", "outbox")
		if err != nil || string(values[0]) != string(values[1]) {
			f.Errorf("read %q, %v", values, err)
			break
		}
	}
	f.must(<-done)
}

func isolation(f fixture) {
	lease, neighbour := f.acquire(), fixture{f.T, f.store, f.partition + 1}
	neighbour.acquire()
	f.must(f.store.Commit(f.Context(), state.Commit{Lease: lease, Number: 1, Writes: []state.Write{
		{Table: "users", Key: "a", Value: []byte("1")}, {Table: "models", Key: "b", Value: []byte("2")},
	}}))
	f.holds("a", "1", "b", "")
	neighbour.holds("a", "")
}

func scans(f fixture) {
	want, got := map[string]string{}, map[string]string{}
	var pairs []string
	for i := range 1234 {
		want[strconv.Itoa(i)], pairs = fmt.Sprint("v", i), append(pairs, strconv.Itoa(i), fmt.Sprint("v", i))
	}
	f.must(f.commit(f.acquire(), 1, pairs...))
	f.must(f.store.Scan(f.Context(), f.partition, "users", func(key string, value []byte) error {
		got[key] += string(value)
		return nil
	}))
	if !maps.Equal(got, want) {
		f.Errorf("the scan gave %d entries, which are not the %d written", len(got), len(want))
	}
	stop := errors.New("stop")
	if err := f.store.Scan(f.Context(), f.partition, "users", func(string, []byte) error { return stop }); !errors.Is(err, stop) {
		f.Errorf("got %v, want the visitor's error", err)
	}
}

func swaps(f fixture) {
	var winners atomic.Int32
	var racing sync.WaitGroup
	for i := range 8 {
		racing.Go(func() {
			if won, _ := f.store.Swap(f.Context(), "users", "a", nil, []byte(strconv.Itoa(i))); won {
				winners.Add(1)
			}
		})
	}
	racing.Wait()
	values, err := f.store.Get(f.Context(), state.Shared, "users", "a")
	if f.must(err); winners.Load() != 1 || values[0] == nil {
		f.Fatalf("%d won, and left %q", winners.Load(), values[0])
	}
	if won, err := f.store.Swap(f.Context(), "users", "a", values[0], nil); !won {
		f.Errorf("deleting failed: %v", err)
	}
	fixture{f.T, f.store, state.Shared}.holds("a", "")
}
