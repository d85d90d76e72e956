package ingest

import (
	"context"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/topic"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/internal/infra/web"
	"github.com/bubblemap/bubblemap/stream"
)

// maxWaits is how many requests one token may have held at one worker. A phone that
// changes networks leaves some behind.
const maxWaits = 8

// Waits wakes the requests that wait for a user's next privilege event. One reading of
// the topic serves them all, so a request costs the store nothing while it waits.
type Waits struct {
	wanted  chan struct{} // closed by the first request
	want    func()
	stopped chan struct{}

	mu     sync.Mutex
	byUser map[string][]*waiter // by the escaped id, as records have it
}

type waiter struct {
	user, token string
	woken       chan struct{}
}

// NewWaits returns waits that end only by their time until [Waits.Run] is called.
func NewWaits() *Waits {
	w := &Waits{wanted: make(chan struct{}), stopped: make(chan struct{}), byUser: map[string][]*waiter{}}
	w.want = sync.OnceFunc(func() { close(w.wanted) })
	return w
}

// Run follows the privilege topic from the first wait on. When ctx ends, so does every wait.
func (w *Waits) Run(ctx context.Context, source stream.Source, warn func(error)) {
	context.AfterFunc(ctx, func() { close(w.stopped) })
	select {
	case <-w.wanted:
	case <-ctx.Done():
		return
	}
	var ends []topic.Mark
	findEnds := func() error {
		extents, err := source.Extents(ctx, stream.Privilege)
		for _, e := range extents {
			ends = append(ends, topic.Mark{Next: e.End})
		}
		if len(ends) > 0 { // a partition that is out of reach is read from its start, later
			return nil
		}
		return err
	}
	if !wait.Retry(ctx, time.Second, findEnds, warn) {
		return
	}
	w.wakeAll() // for events between a request's look at the store and those ends
	_ = topic.Follow(ctx, source, stream.Privilege, ends, func(_ int, r stream.Record, _ int64) error {
		w.mu.Lock()
		defer w.mu.Unlock()
		wake(w.byUser[r.User])
		return nil // so Follow cannot fail
	}, warn)
}

func (w *Waits) wakeAll() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, waiters := range w.byUser {
		wake(waiters)
	}
}

func wake(waiters []*waiter) {
	for _, one := range waiters {
		select {
		case one.woken <- struct{}{}:
		default:
		}
	}
}

// add begins a wait. An event is published after its commit, so a caller that reads
// the store after this, and after each waking, misses none.
func (w *Waits) add(c *caller) (*waiter, error) {
	w.want()
	w.mu.Lock()
	defer w.mu.Unlock()
	one, held := &waiter{event.Escape(c.User), c.ID, make(chan struct{}, 1)}, 0
	for _, other := range w.byUser[one.user] {
		if other.token == one.token {
			held++
		}
	}
	if held >= maxWaits {
		return nil, &web.StatusError{
			Status: http.StatusTooManyRequests, Text: "the token has too many requests waiting: keep one at a time",
			Header: http.Header{"Retry-After": {"5"}},
		}
	}
	w.byUser[one.user] = append(w.byUser[one.user], one)
	return one, nil
}

func (w *Waits) remove(one *waiter) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.byUser[one.user] = slices.DeleteFunc(w.byUser[one.user], func(other *waiter) bool { return other == one })
	if len(w.byUser[one.user]) == 0 {
		delete(w.byUser, one.user)
	}
}
