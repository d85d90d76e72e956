package index

import (
	"slices"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
)

// node is a leaf, whose items are entries, or a branch, whose items are other nodes.
type node[C comparable] struct {
	items []item[C]
	// lastID is the latest id that a node was given. Only the root has it.
	lastID int
}

// item is an entry, with one count of 1, or a child, with its last key. So a key
// that is deleted does not stay on as a bound.
type item[C comparable] struct {
	key    string
	child  int // root for an entry
	counts []count[C]
}

type count[C comparable] struct {
	class C
	n     int
}

func (n *node[C]) leaf() bool { return len(n.items) == 0 || n.items[0].child == root }

// counts sums those of the items, in order of first appearance.
func (n *node[C]) counts() (sums []count[C]) {
	at := map[C]int{}
	for _, it := range n.items {
		for _, c := range it.counts {
			if i, known := at[c.class]; known {
				sums[i].n += c.n
			} else {
				at[c.class], sums = len(sums), append(sums, c)
			}
		}
	}
	return sums
}

// storedNode has each class once.
type storedNode[C comparable] struct {
	Classes []C          `cbor:"Classes"`
	Items   []storedItem `cbor:"Items"`
	LastID  int          `cbor:"LastID,omitempty"`
}

type storedItem struct {
	_     struct{} `cbor:",toarray"`
	Key   string
	Child int
	// Counts is pairs of an index in Classes and a count.
	Counts []int
}

// StoredFormat implements [stored.Revised].
func (storedNode[C]) StoredFormat() byte { return 2 }

func (n *node[C]) encode() []byte {
	s, at := storedNode[C]{LastID: n.lastID, Items: make([]storedItem, len(n.items))}, map[C]int{}
	for i, it := range n.items {
		s.Items[i] = storedItem{Key: it.key, Child: it.child}
		for _, c := range it.counts {
			index, known := at[c.class]
			if !known {
				index = len(s.Classes)
				at[c.class], s.Classes = index, append(s.Classes, c.class)
			}
			s.Items[i].Counts = append(s.Items[i].Counts, index, c.n)
		}
	}
	return stored.Encode(s)
}

func decode[C comparable](value []byte) (*node[C], error) {
	var s storedNode[C]
	if err := stored.Decode(value, &s); err != nil {
		return nil, err
	}
	n := &node[C]{lastID: s.LastID, items: make([]item[C], len(s.Items))}
	for i, it := range s.Items {
		n.items[i] = item[C]{it.Key, it.Child, make([]count[C], 0, len(it.Counts)/2)}
		for pair := range slices.Chunk(it.Counts, 2) {
			if len(pair) < 2 || pair[0] < 0 || pair[0] >= len(s.Classes) {
				return nil, stored.ErrUnreadable
			}
			n.items[i].counts = append(n.items[i].counts, count[C]{s.Classes[pair[0]], pair[1]})
		}
	}
	return n, nil
}
