package statetest

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// growth takes a partition's table and a shared one past any size at which a store
// might lay them out differently, and back.
func growth(f fixture) {
	const table, keys = "large", 1500
	random, lease, want := rand.New(rand.NewPCG(1, 2)), f.acquire(), map[string]string{}
	var all []string
	for i := range keys {
		all = append(all, fmt.Sprintf("u[%d].%d", i/3, i%3))
	}
	for round, deleted := range []float64{0, 0.1, 0.9, 1, 1, 0.3} {
		c := state.Commit{Lease: lease, Number: int64(round + 1)}
		for _, i := range random.Perm(keys)[:keys*2/3] {
			w := state.Write{Table: table, Key: all[i]}
			if random.Float64() >= deleted {
				w.Value = fmt.Append(nil, round, i)
			}
			c.Writes = append(c.Writes, w)
			if round%2 == 0 { // a key that is written twice in one commit
				c.Writes = append(c.Writes, w)
			}
			if want[w.Key] = string(w.Value); w.Value == nil {
				delete(want, w.Key)
			}
		}
		f.must(f.store.Commit(f.Context(), c))
		f.equals(f.partition, table, all, want)
	}

	if grouped, ok := f.store.(stored.Grouped); ok {
		for _, key := range slices.Sorted(maps.Keys(want))[:20] {
			head, _, _ := strings.Cut(key, ".")
			group, got := maps.Clone(want), map[string]string{}
			maps.DeleteFunc(group, func(key, _ string) bool { return !strings.HasPrefix(key, head+".") })
			f.must(grouped.ScanGroup(f.Context(), f.partition, table, head, collect(got)))
			if !maps.Equal(got, group) {
				f.Errorf("the group %s is %v, want %v", head, got, group)
			}
		}
	}

	shared := map[string]string{}
	for _, key := range slices.Concat(all[:600], all[500:600], all[500:550]) { // added, replaced, deleted
		next := map[string]string{"": "first", "first": "second"}[shared[key]]
		if done, err := f.store.Swap(f.Context(), table, key, []byte(shared[key]), []byte(next)); !done {
			f.Fatalf("swapping %s: %v", key, err)
		}
		if shared[key] = next; next == "" {
			delete(shared, key)
		}
	}
	if done, _ := f.store.Swap(f.Context(), table, all[599], nil, []byte("other")); done {
		f.Error("a swap took an entry for missing")
	}
	f.equals(state.Shared, table, all, shared)
}

func collect(into map[string]string) func(string, []byte) error {
	return func(key string, value []byte) error {
		into[key] += string(value)
		return nil
	}
}

// equals checks a table both by its keys and by a scan.
func (f fixture) equals(partition int, table string, keys []string, want map[string]string) {
	f.Helper()
	values, err := f.store.Get(f.Context(), partition, table, keys...)
	f.must(err)
	for i, key := range keys {
		if string(values[i]) != want[key] {
			f.Fatalf("%s holds %q, want %q", key, values[i], want[key])
		}
	}
	got := map[string]string{}
	f.must(f.store.Scan(f.Context(), partition, table, collect(got)))
	if !maps.Equal(got, want) {
		f.Fatalf("the scan gave %d entries, which are not the %d written", len(got), len(want))
	}
}
