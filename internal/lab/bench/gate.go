package bench

import (
	"context"
	"errors"
	"sort"
	"sync/atomic"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/wait"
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

func (g *gate) Open(_ context.Context, _ stream.Topic, partition int, from int64) (stream.Reader, error) {
	return &gated{gate: g, partition: partition, given: from}, nil
}

// gated has no reader open while the gate is shut, since one would read ahead,
// and so do some of the next stretch's work before it is timed.
type gated struct {
	gate      *gate
	partition int
	given     int64
	reader    stream.Reader
	busy      bool
}

func (r *gated) Read(ctx context.Context) (records []stream.Record, err error) {
	end := func() int64 { return (*r.gate.ends.Load())[r.partition].End }
	if r.busy && r.given >= end() {
		r.busy = false
		return nil, r.Close() // a lull, so that the last commit is timed too
	}
	for r.gate.done[r.partition].Store(r.given); r.given >= end(); {
		if !wait.For(ctx, 2*time.Millisecond) {
			return nil, ctx.Err()
		}
	}
	if r.reader == nil {
		if r.reader, err = r.gate.Source.Open(context.WithoutCancel(ctx), stream.Telemetry, r.partition, r.given); err != nil {
			return nil, err
		}
	}
	if records, err = r.reader.Read(ctx); err != nil {
		return nil, err
	}
	limit := end()
	r.busy = true
	n := sort.Search(len(records), func(i int) bool { return records[i].Offset >= limit })
	if r.given = records[len(records)-1].Offset + 1; n < len(records) {
		r.given = limit
		return records[:n], r.Close()
	}
	return records, nil
}

func (r *gated) Close() (err error) {
	if r.reader != nil {
		err, r.reader = r.reader.Close(), nil
	}
	return err
}
