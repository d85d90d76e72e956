package deliver

import (
	"container/list"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/topic"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

const (
	maxBacklog  = 4096 // events read ahead of their delivery
	maxRequests = 8
	maxSeen     = 50_000
	saveEvery   = 200 * time.Millisecond
)

// courier serves one route until something but the destination fails. Each
// device has a queue of its own, so an event that is refused delays only its
// device's later ones.
type courier struct {
	*Dispatcher
	route             Route
	log               *slog.Logger
	backlog, requests chan struct{} // semaphores
	sending           sync.WaitGroup

	// intake is held while an event is judged and queued.
	intake sync.Mutex
	seen   [2]map[string]bool // event ids, the latest first
	gate   *gate
	// extents is the topic as it was at the start.
	extents []stream.Extent

	mu      sync.Mutex
	queues  map[string][]errand // by source
	read    []topic.Mark        // by partition
	pending []list.List         // by partition: the topic.Mark of each event not yet done, in order
	// quietUntil is the end of a Retry-After, and failing that the last attempt failed.
	quietUntil time.Time
	failing    bool
	succeeded  time.Time
}

type errand struct {
	Parcel
	done func(context.Context)
}

func newCourier(d *Dispatcher, route Route, log *slog.Logger) *courier {
	return &courier{
		Dispatcher: d, route: route, log: log, queues: map[string][]errand{}, seen: [2]map[string]bool{{}},
		backlog: make(chan struct{}, maxBacklog), requests: make(chan struct{}, maxRequests),
	}
}

func (c *courier) run(ctx context.Context) error {
	if err := c.start(ctx); err != nil {
		return err
	}
	from := slices.Clone(c.read)
	group, working := errgroup.WithContext(ctx)
	group.Go(func() error {
		return topic.Follow(working, c.Broker, stream.Privilege, from, func(partition int, r stream.Record, _ int64) error {
			return c.take(working, partition, r)
		}, func(err error) { c.log.Warn("cannot read the privilege topic; trying again", "error", err) })
	})
	saved := slices.Clone(from)
	group.Go(func() error {
		for tick := 0; wait.For(working, saveEvery); tick++ {
			if err := errors.Join(c.save(working, &saved), c.release(working)); err != nil {
				return err
			}
			if tick%25 != 24 {
				continue
			}
			if extents, err := c.Broker.Extents(working, stream.Privilege); err == nil && len(extents) != len(from) {
				return errors.New("the privilege topic's number of partitions has changed")
			}
		}
		return nil
	})
	err := group.Wait()
	c.sending.Wait()
	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	return errors.Join(err, c.save(last, &saved))
}

func (c *courier) start(ctx context.Context) error {
	extents, err := c.Broker.Extents(ctx, stream.Privilege)
	if err != nil {
		return err
	}
	var positions []topic.Mark
	if _, err := stored.Get(ctx, c.Store, state.Shared, stored.Positions, c.route.Name, &positions); err != nil {
		return err
	}
	c.read, c.pending = make([]topic.Mark, len(extents)), make([]list.List, len(extents))
	copy(c.read, positions)
	for p, extent := range extents {
		if next := c.read[p].Next; next > 0 && next < extent.First {
			c.log.Error("events expired from the privilege topic before they were delivered", "events", extent.First-next)
		}
	}
	if c.extents = extents; !c.caughtUp() {
		c.recallAbandoned(ctx)
	}
	c.gate, err = newGate(ctx, c.Dispatcher, c.route.Name)
	return err
}

// caughtUp reports whether all that an earlier courier may have read has been read.
func (c *courier) caughtUp() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.EqualFunc(c.read, c.extents, func(m topic.Mark, e stream.Extent) bool { return max(m.Next, e.First) >= e.End })
}

// take queues a record, unless it is a repeat or the breaker holds it back.
func (c *courier) take(ctx context.Context, partition int, r stream.Record) error {
	select {
	case c.backlog <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	c.intake.Lock()
	defer c.intake.Unlock()
	c.mu.Lock()
	place := c.pending[partition].PushBack(topic.Mark{Next: r.Offset, Clock: c.read[partition].Clock})
	c.read[partition] = c.read[partition].After(r)
	c.mu.Unlock()
	done := func(context.Context) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.pending[partition].Remove(place)
		<-c.backlog
	}

	p := Parcel{Raw: r.Value}
	pass := json.Unmarshal(r.Value, &p.Event) == nil && p.Event.Type == event.PrivilegeChanged && c.first(p.Event.ID)
	if pass {
		var err error
		if pass, err = c.gate.admit(ctx, p, r.Time); err != nil {
			return err
		}
	}
	if pass {
		c.queue(ctx, errand{p, done})
	} else {
		done(ctx)
	}
	return nil
}

// first spares receivers the repeats that a rebuild puts in the topic.
func (c *courier) first(id string) bool {
	if c.seen[0][id] || c.seen[1][id] {
		return false
	}
	if len(c.seen[0]) == maxSeen {
		c.seen = [2]map[string]bool{{}, c.seen[0]}
	}
	c.seen[0][id] = true
	return true
}

// release queues the locks that a breaker, now closed, had held back.
func (c *courier) release(ctx context.Context) error {
	c.intake.Lock()
	defer c.intake.Unlock()
	if !c.caughtUp() {
		return nil
	}
	errands, err := c.gate.release(ctx)
	for _, e := range errands {
		c.queue(ctx, e)
	}
	return err
}

func (c *courier) queue(ctx context.Context, e errand) {
	c.mu.Lock()
	defer c.mu.Unlock()
	source := e.Event.Source
	if c.queues[source] = append(c.queues[source], e); len(c.queues[source]) > 1 {
		return
	}
	c.sending.Go(func() {
		for more := true; more && c.deliver(ctx, e.Parcel); {
			e.done(ctx)
			c.mu.Lock()
			if rest := c.queues[source][1:]; len(rest) > 0 {
				c.queues[source], e = rest, rest[0]
			} else {
				delete(c.queues, source)
				more = false
			}
			c.mu.Unlock()
		}
	})
}

// save stores the place of the oldest event that is not done.
func (c *courier) save(ctx context.Context, saved *[]topic.Mark) error {
	c.mu.Lock()
	positions := slices.Clone(c.read)
	for p := range c.pending {
		if oldest := c.pending[p].Front(); oldest != nil {
			positions[p] = oldest.Value.(topic.Mark)
		}
	}
	c.mu.Unlock()
	c.Metrics.backlog.WithLabelValues(c.route.Name).Set(float64(len(c.backlog)))
	if slices.Equal(positions, *saved) {
		return nil
	}
	err := stored.Set(ctx, c.Store, stored.Positions, c.route.Name, stored.Encode(positions))
	if err == nil {
		*saved = positions
	}
	return err
}
