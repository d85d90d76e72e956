// Package index keeps a partition's keys in order, each with a class, in a B-tree
// whose nodes are entries of a table. Each branch counts the classes below it. So the
// counts take one read, and a page of any class takes a few, however many keys there are.
//
// It is written by the partition's owner, in the commit that changes what it indexes.
// It knows nothing of what keys and classes mean.
package index

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// ErrBroken means that a node is missing or damaged. The index has yet to be built, or
// must be built again, unless a reader has only been overtaken by a commit.
var ErrBroken = errors.New("the index is incomplete")

// Tree is one partition's index, with the nodes that have been read. It is for one goroutine.
type Tree[C comparable] struct {
	store     state.Reader
	partition int
	table     string

	nodes map[int]*node[C]
	// changed is the nodes to be written. One that is not in nodes is to be deleted.
	changed map[int]bool
}

// Entry is a key and its class.
type Entry[C comparable] struct {
	Key   string
	Class C
}

const root = 0

// Open returns the tree that is stored in a table. It reads nothing yet.
func Open[C comparable](store state.Reader, partition int, table string) *Tree[C] {
	return &Tree[C]{store, partition, table, map[int]*node[C]{}, map[int]bool{}}
}

// Forget drops the nodes that have been read, so that the tree is seen as it is now.
func (t *Tree[C]) Forget() { clear(t.nodes) }

// load reads those of the nodes that are not in memory, in one round trip.
func (t *Tree[C]) load(ctx context.Context, ids ...int) error {
	ids = slices.DeleteFunc(ids, func(id int) bool { return t.nodes[id] != nil })
	if len(ids) == 0 {
		return nil
	}
	keys := make([]string, len(ids))
	for i, id := range ids {
		keys[i] = strconv.Itoa(id)
	}
	values, err := t.store.Get(ctx, t.partition, t.table, keys...)
	if err != nil {
		return err
	}
	for i, id := range ids {
		n, err := decode[C](values[i])
		if errors.Is(err, stored.ErrUnreadable) {
			return fmt.Errorf("%w: table %s of partition %d lacks node %d", ErrBroken, t.table, t.partition, id)
		} else if err != nil {
			return err
		}
		t.nodes[id] = n
	}
	return nil
}

// Counts returns how many keys each class has.
func (t *Tree[C]) Counts(ctx context.Context) (map[C]int, error) {
	if err := t.load(ctx, root); err != nil {
		return nil, err
	}
	counts := map[C]int{}
	for _, c := range t.nodes[root].counts() {
		counts[c.class] = c.n
	}
	return counts, nil
}

// After returns the first few entries that follow a key and have a wanted class, in
// order. It returns none only if there are no more.
func (t *Tree[C]) After(ctx context.Context, key string, want func(C) bool) ([]Entry[C], error) {
	return t.after(ctx, root, key, want)
}

func (t *Tree[C]) after(ctx context.Context, id int, key string, want func(C) bool) (entries []Entry[C], err error) {
	if err := t.load(ctx, id); err != nil {
		return nil, err
	}
	for _, it := range t.nodes[id].items {
		if it.key <= key || !slices.ContainsFunc(it.counts, func(c count[C]) bool { return want(c.class) }) {
			continue
		}
		if it.child == root {
			entries = append(entries, Entry[C]{it.key, it.counts[0].class})
		} else if entries, err = t.after(ctx, it.child, key, want); len(entries) > 0 || err != nil {
			break
		}
	}
	return entries, err
}

// search returns the place of the first item whose key is not before this one.
func search[C comparable](items []item[C], key string) (int, bool) {
	return slices.BinarySearchFunc(items, key, func(it item[C], key string) int { return strings.Compare(it.key, key) })
}
