package ingest

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

const (
	// groupEvery is the least time between two groups, and so the longest that a
	// request waits for others. After a quiet spell it does not wait.
	groupEvery = 5 * time.Millisecond
	// groupTimeout bounds a group's work, which no single request may cancel.
	groupTimeout = 30 * time.Second
)

// grouper gathers calls, so that they share one exchange with a server. A group does
// not wait for the one before it.
type grouper[Call any] struct {
	// run does the calls' work, and tells each of them its result.
	run func(context.Context, []Call)

	mu      sync.Mutex
	waiting []Call
	last    time.Time
}

func (g *grouper[Call]) add(call Call) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.waiting = append(g.waiting, call); len(g.waiting) == 1 {
		time.AfterFunc(groupEvery-time.Since(g.last), g.flush)
	}
}

func (g *grouper[Call]) flush() {
	g.mu.Lock()
	calls := g.waiting
	g.waiting, g.last = make([]Call, 0, len(calls)), time.Now()
	g.mu.Unlock()
	ctx, cancel := context.WithTimeout(context.Background(), groupTimeout)
	defer cancel()
	g.run(ctx, calls)
}

func await(ctx context.Context, done <-chan error) error {
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// publication is one request's records, which are all of one user.
type publication struct {
	messages []stream.Message
	done     chan error
}

type groupedSink struct {
	grouper[publication]
	sink      stream.Sink
	partition func(user string) int
}

// GroupPublishes returns a sink for a [Gateway] that joins many requests into one publish.
// It keeps partitions apart, so that one without a leader holds up only its own users.
func GroupPublishes(sink stream.Sink, partition func(user string) int) stream.Sink {
	s := &groupedSink{sink: sink, partition: partition}
	s.run = s.publishByPartition
	return s
}

func (s *groupedSink) Publish(ctx context.Context, messages []stream.Message) error {
	if len(messages) == 0 {
		return nil
	}
	p := publication{messages, make(chan error, 1)}
	s.add(p)
	return await(ctx, p.done)
}

func (s *groupedSink) publishByPartition(ctx context.Context, all []publication) {
	groups := map[int][]publication{}
	for _, p := range all {
		partition := s.partition(p.messages[0].User)
		groups[partition] = append(groups[partition], p)
	}
	var publishing sync.WaitGroup
	for _, group := range groups {
		publishing.Go(func() { s.publish(ctx, group) })
	}
	publishing.Wait()
}

func (s *groupedSink) publish(ctx context.Context, group []publication) {
	messages := make([]stream.Message, 0, len(group))
	for _, p := range group {
		messages = append(messages, p.messages...)
	}
	err := s.sink.Publish(ctx, messages)
	if errors.Is(err, stream.ErrTooLarge) && len(group) > 1 {
		// Only its sender is refused. Others' records may be stored twice, which does no harm.
		s.publish(ctx, group[:len(group)/2])
		s.publish(ctx, group[len(group)/2:])
		return
	}
	for _, p := range group {
		p.done <- err
	}
}

// lookup is one request's reading of a token.
type lookup struct {
	key   string
	value []byte
	done  chan error
}

type groupedTokens struct {
	grouper[*lookup]
	state.Reader
}

// GroupLookups returns a store for a [Gateway] that reads many requests' tokens at once.
func GroupLookups(store state.Reader) state.Reader {
	t := &groupedTokens{Reader: store}
	t.run = t.read
	return t
}

func (t *groupedTokens) Get(ctx context.Context, partition int, table string, keys ...string) ([][]byte, error) {
	if partition != state.Shared || table != stored.Tokens || len(keys) != 1 {
		return t.Reader.Get(ctx, partition, table, keys...)
	}
	l := &lookup{key: keys[0], done: make(chan error, 1)}
	t.add(l)
	if err := await(ctx, l.done); err != nil {
		return nil, err
	}
	return [][]byte{l.value}, nil
}

func (t *groupedTokens) read(ctx context.Context, lookups []*lookup) {
	keys := make([]string, len(lookups))
	for i, l := range lookups {
		keys[i] = l.key
	}
	values, err := t.Reader.Get(ctx, state.Shared, stored.Tokens, keys...)
	for i, l := range lookups {
		if err == nil {
			l.value = values[i]
		}
		l.done <- err
	}
}
