package roster

import (
	"context"
	"errors"

	"github.com/bubblemap/bubblemap/internal/infra/index"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// View reads one partition's index, for one request. Where the partition's worker has
// yet to build the index, as just after an upgrade, the view builds one for itself.
type View[C comparable] struct {
	Partition int

	index Index[C]
	store state.Reader
	tree  *index.Tree[C]
}

// Views returns one for each partition.
func (x Index[C]) Views(ctx context.Context, store state.Reader) (views []*View[C], err error) {
	partitions, err := stored.Partitions(ctx, store)
	for p := range partitions {
		views = append(views, &View[C]{p, x, store, index.Open[C](store, p, x.table)})
	}
	return views, err
}

// Counts is as for [index.Tree].
func (v *View[C]) Counts(ctx context.Context) (counts map[C]int, err error) {
	err = v.read(ctx, func() (err error) {
		counts, err = v.tree.Counts(ctx)
		return err
	})
	return counts, err
}

// After is as for [index.Tree].
func (v *View[C]) After(ctx context.Context, key string, want func(C) bool) (entries []index.Entry[C], err error) {
	err = v.read(ctx, func() (err error) {
		entries, err = v.tree.After(ctx, key, want)
		return err
	})
	return entries, err
}

func (v *View[C]) read(ctx context.Context, read func() error) (err error) {
	for range 3 { // a commit may have replaced a node
		if err := read(); !errors.Is(err, index.ErrBroken) {
			return err
		}
		v.tree.Forget()
	}
	if v.tree, err = v.index.build(ctx, v.store, v.Partition); err != nil {
		return err
	}
	return read()
}
