package memory

import (
	"context"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/stream"
)

// Log is a [stream.Source] and a [stream.Sink] with one partition in each topic.
// Offsets count from 0, and repeats are kept.
type Log struct {
	mu     sync.Mutex
	topics map[stream.Topic][]stream.Record
	grown  chan struct{} // closed by the next Publish
	acked  int64
}

func (l *Log) lock() (unlock func()) {
	l.mu.Lock()
	if l.topics == nil {
		l.topics, l.grown = map[stream.Topic][]stream.Record{}, make(chan struct{})
	}
	return l.mu.Unlock
}

// Publish implements [stream.Sink].
func (l *Log) Publish(_ context.Context, messages []stream.Message) error {
	defer l.lock()()
	for _, m := range messages {
		l.topics[m.Topic] = append(l.topics[m.Topic], stream.Record{
			Offset: int64(len(l.topics[m.Topic])), Time: time.Now().UnixMilli(),
			User: event.Escape(m.User), Device: event.Escape(m.Device), Value: slices.Clone(m.Value),
		})
	}
	close(l.grown)
	l.grown = make(chan struct{})
	return nil
}

// Records returns all that a topic holds.
func (l *Log) Records(topic stream.Topic) []stream.Record {
	defer l.lock()()
	return slices.Clone(l.topics[topic])
}

// Truncate makes a topic lose all but its first n records.
func (l *Log) Truncate(topic stream.Topic, n int) {
	defer l.lock()()
	l.topics[topic] = slices.Clip(l.topics[topic][:n])
}

// Extents implements [stream.Source].
func (l *Log) Extents(_ context.Context, topic stream.Topic) ([]stream.Extent, error) {
	return []stream.Extent{{End: int64(len(l.Records(topic)))}}, nil
}

// Find implements [stream.Source].
func (l *Log) Find(_ context.Context, topic stream.Topic, _ int, at time.Time) (int64, error) {
	records := l.Records(topic)
	return int64(sort.Search(len(records), func(i int) bool { return records[i].Time >= at.UnixMilli() })), nil
}

// Open implements [stream.Source].
func (l *Log) Open(_ context.Context, topic stream.Topic, _ int, from int64) (stream.Reader, error) {
	return &reader{l, topic, int(from)}, nil
}

// Partition implements [stream.Source].
func (*Log) Partition(string) int { return 0 }

// Share gives the partition to every caller, as if each were a frozen worker that
// has not learnt of the others.
func (l *Log) Share(ctx context.Context, work func(context.Context, stream.Claim)) {
	work(ctx, claim{l})
	<-ctx.Done()
}

type reader struct {
	log   *Log
	topic stream.Topic
	next  int
}

func (r *reader) Read(ctx context.Context) ([]stream.Record, error) {
	for ctx.Err() == nil {
		unlock := r.log.lock()
		records, grown := r.log.topics[r.topic], r.log.grown
		unlock()
		if from := r.next; from < len(records) {
			r.next = len(records)
			return slices.Clone(records[from:]), nil
		}
		select {
		case <-grown:
		case <-ctx.Done():
		}
	}
	return nil, ctx.Err()
}

func (*reader) Close() error { return nil }

type claim struct{ *Log }

func (claim) Partition() int { return 0 }

// Ack is that of every [stream.Claim] on the log.
func (l *Log) Ack(_ context.Context, position int64) error {
	defer l.lock()()
	l.acked = position
	return nil
}

// Acked returns the position last given to Ack.
func (l *Log) Acked(context.Context) (int64, error) {
	defer l.lock()()
	return l.acked, nil
}
