package bench

import (
	"context"
	"errors"
	"sort"
	"sync/atomic"
	"time"

	"github.com/bubblemap/bubblemap/internal/wait"
	"github.com/bubblemap/bubblemap/stream"
)

// gate is a source that lets a consumer through a stretch of the log at a time,
// so that loading models is kept out of what is timed.
type gate struct {
	stream.Source
	ends atomic.Pointer[[]stream.Extent]
	// done is by partition: the offset up to which the consumer has come back for
	// more, and so has finished.
	done []atomic.Int64
}

func newGate(source stream.Source) *gate {
	g := &gate{Source: source, done: make([]atomic.Int64, stream.Defaults().Partitions)}
	g.ends.Store(new(make([]stream.Extent, len(g.done))))
	return g
}

// pass opens the gate up to the ends, and returns how long the consumer took.
func (g *gate) pass(ctx context.Context, ends []stream.Extent) (time.Duration, error) {
	began := time.Now()
	g.ends.Store(&ends)
	for p, extent := range ends {
		for extent.End > extent.First && g.done[p].Load() < extent.End {
			if !wait.For(ctx, 2*time.Millisecond) {
				return 0, context.Cause(ctx)
			} else if time.Since(began) > 30*time.Minute {
				return 0, errors.New("the consumer has stalled")
			}
		}
	}
	return time.Since(began), nil
}

func (g *gate) Open(ctx context.Context, t stream.Topic, partition int, from int64) (stream.Reader, error) {
	reader, err := g.Source.Open(ctx, t, partition, from)
	return &gated{Reader: reader, gate: g, partition: partition}, err
}

type gated struct {
	stream.Reader
	gate      *gate
	partition int
	given     int64
	paused    int64
	waiting   []stream.Record
}

func (r *gated) Read(ctx context.Context) (records []stream.Record, err error) {
	if end := (*r.gate.ends.Load())[r.partition].End; r.given == end && r.paused != end {
		r.paused = end
		return nil, nil // a lull, so that the last commit is timed too
	}
	r.gate.done[r.partition].Store(r.given)
	if len(r.waiting) == 0 {
		if r.waiting, err = r.Reader.Read(ctx); err != nil {
			return nil, err
		}
	}
	for {
		end := (*r.gate.ends.Load())[r.partition].End
		if n := sort.Search(len(r.waiting), func(i int) bool { return r.waiting[i].Offset >= end }); n > 0 {
			records, r.waiting, r.given = r.waiting[:n], r.waiting[n:], r.waiting[n-1].Offset+1
			return records, nil
		}
		if !wait.For(ctx, 2*time.Millisecond) {
			return nil, ctx.Err()
		}
	}
}
