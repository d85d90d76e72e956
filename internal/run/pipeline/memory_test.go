package pipeline_test

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

var errDown = errors.New("the server is down")

// memoryLog is a broker whose telemetry topic has two partitions. Every worker is
// given the first, which has all users but those whose names start with "far".
type memoryLog struct {
	mu        sync.Mutex
	telemetry [2][]stream.Record
	first     int64 // the records of the first partition before this have expired
	acked     int64
	published []stream.Message // on the other topics, repeats included
	down      bool             // it refuses those
	grown     chan struct{}    // closed when a record comes
}

func (l *memoryLog) Partition(user string) int {
	if strings.HasPrefix(user, "far") {
		return 1
	}
	return 0
}

func (l *memoryLog) Publish(_ context.Context, messages []stream.Message) error {
	for _, m := range messages {
		if m.Topic == stream.Telemetry {
			l.append(l.Partition(m.User), m)
			continue
		}
		l.mu.Lock()
		down := l.down
		if !down {
			l.published = append(l.published, m)
		}
		l.mu.Unlock()
		if down {
			return errDown
		}
	}
	return nil
}

func (l *memoryLog) append(partition int, m stream.Message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.telemetry[partition] = append(l.telemetry[partition], stream.Record{
		Offset: int64(len(l.telemetry[partition])), Time: time.Now().UnixMilli(),
		User: event.Escape(m.User), Device: event.Escape(m.Device), Value: m.Value,
	})
	close(l.grown)
	l.grown = make(chan struct{})
}

func (l *memoryLog) Extents(context.Context, stream.Topic) ([]stream.Extent, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return []stream.Extent{{First: l.first, Trimmed: l.first > 0, End: int64(len(l.telemetry[0]))}, {End: int64(len(l.telemetry[1]))}}, nil
}

func (l *memoryLog) Find(context.Context, stream.Topic, int, time.Time) (int64, error) {
	return 0, errors.ErrUnsupported
}

func (l *memoryLog) Share(ctx context.Context, work func(context.Context, stream.Claim)) {
	work(ctx, claim{l})
}

func (l *memoryLog) Open(_ context.Context, _ stream.Topic, partition int, from int64) (stream.Reader, error) {
	return &logReader{l, partition, max(from, l.first)}, nil
}

type logReader struct {
	log       *memoryLog
	partition int
	next      int64
}

func (r *logReader) Read(ctx context.Context) ([]stream.Record, error) {
	for {
		r.log.mu.Lock()
		all, grown := r.log.telemetry[r.partition], r.log.grown
		r.log.mu.Unlock()
		if from := r.next; from < int64(len(all)) {
			r.next = int64(len(all))
			return all[from:], nil
		}
		select {
		case <-grown:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (*logReader) Close() error { return nil }

type claim struct{ log *memoryLog }

func (claim) Partition() int { return 0 }

func (c claim) Ack(_ context.Context, position int64) error {
	c.log.mu.Lock()
	defer c.log.mu.Unlock()
	c.log.acked = position
	return nil
}

func (c claim) Acked(context.Context) (int64, error) {
	c.log.mu.Lock()
	defer c.log.mu.Unlock()
	return c.log.acked, nil
}

type entry struct {
	partition  int
	table, key string
}

// memoryStore is a store that can be made to lack either of its safeguards.
type memoryStore struct {
	mu             sync.Mutex
	entries        map[entry][]byte
	epoch, commits int64

	ignoreFencing, dropOutbox bool
}

func (s *memoryStore) Acquire(_ context.Context, partition int) (state.Lease, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.epoch, s.commits = s.epoch+1, 0
	return state.Lease{Partition: partition, Epoch: s.epoch}, nil
}

func (s *memoryStore) Commit(_ context.Context, c state.Commit) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.ignoreFencing && (c.Lease.Epoch != s.epoch || c.Number != s.commits+1) {
		return state.ErrFenced
	}
	s.commits++
	for _, w := range c.Writes {
		if !s.dropOutbox || w.Key != "outbox" {
			s.set(entry{c.Lease.Partition, w.Table, w.Key}, w.Value)
		}
	}
	return nil
}

func (s *memoryStore) set(e entry, value []byte) {
	s.entries[e] = value
	if len(value) == 0 {
		delete(s.entries, e)
	}
}

func (s *memoryStore) Get(_ context.Context, partition int, table string, keys ...string) (values [][]byte, _ error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, key := range keys {
		values = append(values, s.entries[entry{partition, table, key}])
	}
	return values, nil
}

func (s *memoryStore) snapshot() map[entry][]byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.entries)
}

func (s *memoryStore) Scan(_ context.Context, partition int, table string, visit func(string, []byte) error) error {
	for e, value := range s.snapshot() {
		if e.partition == partition && e.table == table {
			if err := visit(e.key, value); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *memoryStore) Swap(_ context.Context, table, key string, old, next []byte) (bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := entry{state.Shared, table, key}
	if slices.Equal(s.entries[e], old) {
		s.set(e, next)
	}
	return slices.Equal(s.entries[e], next), nil
}

func (*memoryStore) Check(context.Context) ([]string, error) { return nil, nil }
func (*memoryStore) Close() error                            { return nil }
