package index

import (
	"context"
	"maps"
	"slices"
	"strconv"

	"github.com/bubblemap/bubblemap/state"
)

// maxItems is the most that a node has. Nodes split, and go when they are empty. They
// are never joined, since a fleet seldom shrinks by much.
const maxItems = 64

// Changes is new classes by key. A nil one deletes its key.
type Changes[C comparable] map[string]*C

// Build returns a tree in memory, all of which has yet to be written.
func Build[C comparable](store state.Reader, partition int, table string, entries Changes[C]) *Tree[C] {
	t := Open[C](store, partition, table)
	t.nodes[root], t.changed[root] = &node[C]{}, true
	_ = t.Apply(context.Background(), entries) // only a read can fail, and it needs none
	return t
}

// Apply makes changes in memory. After an error, the tree must be dropped.
func (t *Tree[C]) Apply(ctx context.Context, changes Changes[C]) error {
	if err := t.load(ctx, root); err != nil || len(changes) == 0 {
		return err
	}
	changed, err := t.apply(ctx, t.nodes[root], slices.Sorted(maps.Keys(changes)), changes)
	if top := t.nodes[root]; changed {
		t.changed[root] = true
		for len(top.items) > maxItems {
			top.items = t.split(top.items)
		}
	}
	return err
}

// apply changes some keys under a node, and reports whether that made a difference.
// It may leave the node empty or too full, for the parent to mend.
func (t *Tree[C]) apply(ctx context.Context, n *node[C], keys []string, changes Changes[C]) (changed bool, err error) {
	if n.leaf() {
		return n.set(keys, changes), nil
	}
	byChild := map[int][]string{}
	for _, key := range keys {
		i, _ := search(n.items, key)
		child := n.items[min(i, len(n.items)-1)].child
		byChild[child] = append(byChild[child], key)
	}
	if err := t.load(ctx, slices.Collect(maps.Keys(byChild))...); err != nil {
		return false, err
	}
	items := make([]item[C], 0, len(n.items))
	for _, it := range n.items {
		differs := false
		if keys := byChild[it.child]; keys != nil {
			if differs, err = t.apply(ctx, t.nodes[it.child], keys, changes); err != nil {
				return false, err
			}
		}
		if changed = changed || differs; differs {
			items = append(items, t.settle(it.child)...)
		} else {
			items = append(items, it)
		}
	}
	n.items = items
	return changed, nil
}

// set changes some keys of a leaf.
func (n *node[C]) set(keys []string, changes Changes[C]) (changed bool) {
	for _, key := range keys {
		class := changes[key]
		switch i, found := search(n.items, key); {
		case class == nil && found:
			n.items = slices.Delete(n.items, i, i+1)
		case class != nil && !found:
			n.items = slices.Insert(n.items, i, item[C]{key: key, counts: []count[C]{{*class, 1}}})
		case class != nil && *class != n.items[i].counts[0].class:
			n.items[i].counts[0].class = *class
		default:
			continue
		}
		changed = true
	}
	return changed
}

// settle returns the items that stand for a changed node in its parent. A node that
// splits gives up its id, so that a reader with the old parent cannot miss half of it.
func (t *Tree[C]) settle(id int) []item[C] {
	n := t.nodes[id]
	t.changed[id] = true
	if len(n.items) > 0 && len(n.items) <= maxItems {
		return []item[C]{n.item(id)}
	}
	delete(t.nodes, id)
	return t.split(n.items)
}

// split puts items into new nodes of equal size, and returns an item for each of those.
func (t *Tree[C]) split(items []item[C]) (parents []item[C]) {
	const fill = maxItems * 3 / 4
	top, nodes := t.nodes[root], (len(items)+fill-1)/fill
	for i := range nodes {
		top.lastID++
		n := &node[C]{items: slices.Clone(items[i*len(items)/nodes : (i+1)*len(items)/nodes])}
		t.nodes[top.lastID], t.changed[top.lastID] = n, true
		parents = append(parents, n.item(top.lastID))
	}
	return parents
}

func (n *node[C]) item(id int) item[C] { return item[C]{n.items[len(n.items)-1].key, id, n.counts()} }

// Writes returns what must be committed for the changes so far. It then drops the
// leaves from memory, and keeps the branches, which are a fortieth of the size.
func (t *Tree[C]) Writes() (writes []state.Write) {
	for _, id := range slices.Sorted(maps.Keys(t.changed)) {
		w := state.Write{Table: t.table, Key: strconv.Itoa(id)}
		if n := t.nodes[id]; n != nil {
			w.Value = n.encode()
		}
		writes = append(writes, w)
	}
	clear(t.changed)
	maps.DeleteFunc(t.nodes, func(id int, n *node[C]) bool { return id != root && n.leaf() })
	return writes
}

// Retire returns the write that keeps readers from a tree that is no longer kept.
func Retire(table string) state.Write { return state.Write{Table: table, Key: strconv.Itoa(root)} }
