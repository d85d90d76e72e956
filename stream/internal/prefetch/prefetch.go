// Package prefetch turns a blocking source of records into a [stream.Reader]
// that reads ahead, by a bounded amount, while its caller works.
package prefetch

import (
	"context"
	"sync"

	"github.com/bubblemap/bubblemap/stream"
)

// Reading ahead pauses at either limit, so that a step stays in the cache.
const (
	maxBytes   = 256 << 10
	maxRecords = 2048
)

// Reader is a [stream.Reader].
type Reader struct {
	stop        context.CancelFunc
	done        chan struct{}
	filled, due chan struct{} // each holds at most one wake-up

	mu      sync.Mutex
	records []stream.Record
	bytes   int
	err     error
}

// Start runs fill in a goroutine. fill gives each record to add, which blocks
// while the buffer is full. It returns when it fails or its context ends.
func Start(fill func(ctx context.Context, add func(stream.Record)) error) *Reader {
	ctx, stop := context.WithCancel(context.Background())
	r := &Reader{stop: stop, done: make(chan struct{}), filled: make(chan struct{}, 1), due: make(chan struct{}, 1)}
	go func() {
		defer close(r.done)
		err := fill(ctx, func(record stream.Record) { r.add(ctx, record) })
		r.mu.Lock()
		r.err = err
		r.mu.Unlock()
		wake(r.filled)
	}()
	return r
}

func (r *Reader) add(ctx context.Context, record stream.Record) {
	r.mu.Lock()
	for (r.bytes >= maxBytes || len(r.records) >= maxRecords) && ctx.Err() == nil {
		r.mu.Unlock()
		select {
		case <-r.due:
		case <-ctx.Done():
		}
		r.mu.Lock()
	}
	r.records, r.bytes = append(r.records, record), r.bytes+len(record.Value)
	r.mu.Unlock()
	wake(r.filled)
}

// Read implements [stream.Reader].
func (r *Reader) Read(ctx context.Context) ([]stream.Record, error) {
	for {
		r.mu.Lock()
		records, err := r.records, r.err
		r.records, r.bytes = nil, 0
		r.mu.Unlock()
		if len(records) > 0 {
			wake(r.due)
			return records, nil
		}
		if err != nil {
			return nil, err
		}
		select {
		case <-r.filled:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// Close ends fill, and waits for it.
func (r *Reader) Close() error {
	r.stop()
	<-r.done
	return nil
}

func wake(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
