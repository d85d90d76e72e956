package index_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/internal/infra/index"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
)

// store counts the nodes that are read.
type store struct {
	memory.Store
	reads int
}

func (s *store) Get(ctx context.Context, partition int, table string, keys ...string) ([][]byte, error) {
	s.reads += len(keys)
	return s.Store.Get(ctx, partition, table, keys...)
}

func (s *store) commit(tree *index.Tree[int]) (writes int) {
	for _, w := range tree.Writes() {
		s.Put(memory.Entry{Table: w.Table, Key: w.Key}, w.Value)
		writes++
	}
	return writes
}

func (s *store) open() *index.Tree[int] { return index.Open[int](s, 0, "index") }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func list(t *testing.T, tree *index.Tree[int], class int) (keys []string) {
	t.Helper()
	for after := ""; ; after = keys[len(keys)-1] {
		entries, err := tree.After(t.Context(), after, func(c int) bool { return c == class })
		if must(t, err); len(entries) == 0 {
			return keys
		}
		for _, e := range entries {
			keys = append(keys, e.Key)
		}
	}
}

func key(i int) string { return fmt.Sprintf("key%06d", i) }

// filled stores n keys. The one in the middle has the class 1, and the others 0.
func filled(n int) (*store, *index.Tree[int]) {
	s, entries := &store{}, index.Changes[int]{}
	for i := range n {
		entries[key(i)] = new(0)
	}
	entries[key(n/2)] = new(1)
	tree := index.Build(s, 0, "index", entries)
	s.commit(tree)
	return s, tree
}

func TestItAgreesWithAMapAsItGrowsAndEmpties(t *testing.T) {
	const keys, classes = 8000, 3
	s, random, want := &store{}, rand.New(rand.NewPCG(3, 4)), map[string]int{}
	tree := index.Build[int](s, 0, "index", nil)
	for round, step := range []struct {
		size    int
		deleted float64
	}{{1, 0}, {70, 0}, {500, 0.1}, {6000, 0}, {5, 0.5}, {3000, 0.3}, {keys, 0.99}, {300, 0}, {keys, 1}, {100, 0}} {
		changes := index.Changes[int]{}
		for _, i := range random.Perm(keys)[:step.size] {
			changes[key(i)] = nil
			delete(want, key(i))
			if random.Float64() >= step.deleted {
				want[key(i)] = random.IntN(classes)
				changes[key(i)] = new(want[key(i)])
			}
		}
		must(t, tree.Apply(t.Context(), changes))
		s.commit(tree)
		if round%2 == 1 { // another worker takes over
			tree = s.open()
		}

		counts, err := s.open().Counts(t.Context())
		must(t, err)
		for class := range classes {
			wanted := slices.DeleteFunc(slices.Sorted(maps.Keys(want)), func(k string) bool { return want[k] != class })
			if got := list(t, s.open(), class); !slices.Equal(got, wanted) || counts[class] != len(wanted) {
				t.Fatalf("round %d, class %d: %d keys are listed and %d counted, want %d", round, class, len(got), counts[class], len(wanted))
			}
		}
		if n := len(s.Entries()); len(want) == 0 && n != 1 {
			t.Errorf("an empty index has %d nodes", n)
		}
	}
}

func TestARareClassIsFoundAndChangedAlongOnePath(t *testing.T) {
	const depth = 3 // 48 × 48 < 20,000 < 48 × 48 × 64
	s, tree := filled(20_000)
	if got := list(t, s.open(), 1); !slices.Equal(got, []string{key(10_000)}) || s.reads != depth {
		t.Errorf("found %v in %d reads", got, s.reads)
	}
	for _, want := range []int{depth, 0} { // the second time, nothing changes
		must(t, tree.Apply(t.Context(), index.Changes[int]{key(7): new(1)}))
		if writes := s.commit(tree); writes != want {
			t.Errorf("%d nodes were written, want %d", writes, want)
		}
	}
}

func TestADeletedKeyIsNowhereInTheStore(t *testing.T) {
	s, tree := filled(960)
	last := key(47) // of the first leaf
	must(t, tree.Apply(t.Context(), index.Changes[int]{last: nil}))
	s.commit(tree)
	for entry, value := range s.Entries() {
		if bytes.Contains(value, []byte(last)) {
			t.Errorf("node %s still has it", entry.Key)
		}
	}
}

func TestAReaderThatASplitHasOvertakenIsTold(t *testing.T) {
	s, tree := filled(960)
	reader, more := s.open(), index.Changes[int]{}
	_, err := reader.Counts(t.Context())
	must(t, err)
	for i := range 30 {
		more[fmt.Sprint(key(0), "-", i)] = new(0)
	}
	must(t, tree.Apply(t.Context(), more))
	s.commit(tree)
	if _, err := reader.After(t.Context(), "", func(int) bool { return true }); !errors.Is(err, index.ErrBroken) {
		t.Errorf("got %v, want ErrBroken", err)
	}
	if reader.Forget(); len(list(t, reader, 0)) != 989 {
		t.Error("it does not see all the keys afterwards")
	}
}
