package deliver

import (
	"context"
	"hash/fnv"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/topic"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

// Dispatcher runs a queue for each route that falls to this worker. A route's name
// is hashed to a partition of the telemetry topic, and whoever holds that runs it.
type Dispatcher struct {
	// Routes returns the routes that exist now, whichever worker runs them.
	Routes func(context.Context) ([]Route, error)
	// Held returns the partitions that this worker holds, of Partitions.
	Held       func() []int
	Partitions int
	Broker     interface {
		stream.Source
		stream.Sink
	}
	Store state.Catalog
	// Standings is needed only to send undelivered events again.
	Standings Standings
	// GiveUp is how long an event is retried.
	GiveUp time.Duration
	// Levels is the number of the level that is a lock.
	Levels  int
	Breaker Breaker
	Log     *slog.Logger
	Metrics *Metrics
}

// Metrics counts deliveries.
type Metrics struct {
	attempts *prometheus.CounterVec
	backlog  *prometheus.GaugeVec
	breaker  prometheus.Gauge
}

// NewMetrics registers the metrics with r, unless it is nil.
func NewMetrics(r prometheus.Registerer) *Metrics {
	auto := promauto.With(r)
	return &Metrics{
		attempts: auto.NewCounterVec(prometheus.CounterOpts{
			Name: "bubblemap_deliveries_total", Help: "Attempts that were delivered, failed or held, and events that were abandoned or withheld.",
		}, []string{"destination", "result"}),
		backlog: auto.NewGaugeVec(prometheus.GaugeOpts{
			Name: "bubblemap_delivery_backlog", Help: "Events read and not yet delivered.",
		}, []string{"destination"}),
		breaker: auto.NewGauge(prometheus.GaugeOpts{Name: "bubblemap_breaker_open", Help: "1 while the breaker holds locks back."}),
	}
}

// Held counts a time that a receiver has rejected the set-up.
func (m *Metrics) Held(route string) { m.attempts.WithLabelValues(route, "held").Inc() }

// Run starts and stops queues as routes and partitions come and go, until ctx ends.
func (d *Dispatcher) Run(ctx context.Context) {
	type running struct {
		version string
		stop    func()
	}
	queues := map[string]running{}
	wait.Poll(ctx, 250*time.Millisecond, func() error {
		routes, err := d.Routes(ctx)
		if d.Breaker.Share > 0 && err == nil {
			err = d.reportBreaker(ctx)
		}
		// While the store is down, the list of routes is not to be trusted.
		known := stored.IgnoreDamage(err) == nil
		for name, q := range queues {
			if !d.holds(name) || known && !slices.ContainsFunc(routes, func(r Route) bool { return r.Name == name && r.Version == q.version }) {
				q.stop()
				delete(queues, name)
			}
		}
		for _, route := range routes {
			if _, started := queues[route.Name]; known && !started && d.holds(route.Name) {
				ctx, cancel := context.WithCancel(ctx)
				var done sync.WaitGroup
				done.Go(func() { d.serve(ctx, route) })
				if follower, ok := route.Destination.(Follower); ok {
					done.Go(func() { follower.Follow(ctx) })
				}
				queues[route.Name] = running{route.Version, func() { cancel(); done.Wait() }}
			}
		}
		return err
	}, func(err error) { d.Log.Warn("cannot read every destination", "error", err) })
	for _, q := range queues {
		q.stop()
	}
}

func (d *Dispatcher) reportBreaker(ctx context.Context) error {
	b, err := ReadBreaker(ctx, d.Store)
	if b.Open {
		d.Metrics.breaker.Set(1)
	} else {
		d.Metrics.breaker.Set(0)
	}
	return err
}

// holds reports whether a route falls to this worker. It needs no store, so a worker
// that is cut off from the store still gives its routes up.
func (d *Dispatcher) holds(route string) bool {
	h := fnv.New32a()
	h.Write([]byte(route))
	return slices.Contains(d.Held(), int(h.Sum32()%uint32(d.Partitions)))
}

func (d *Dispatcher) serve(ctx context.Context, route Route) {
	log := d.Log.With("destination", route.Name)
	for _, result := range []string{"delivered", "failed", "held", "abandoned"} {
		d.Metrics.attempts.WithLabelValues(route.Name, result)
	}
	defer d.Metrics.backlog.DeleteLabelValues(route.Name)
	wait.Retry(ctx, time.Second, func() error { return newQueue(d, route, log).run(ctx) },
		func(err error) { log.Warn("delivery is stalled; trying again", "error", err) })
}

// Skip moves a destination to the end of the topic.
func Skip(ctx context.Context, store state.Catalog, source stream.Source, name string) error {
	positions, err := ends(ctx, source, stream.Privilege)
	if err != nil {
		return err
	}
	return stored.Set(ctx, store, stored.Positions, name, stored.Encode(positions))
}

// Introduce gives a destination its first position, unless it has one: the
// topic's start or its end.
func Introduce(ctx context.Context, store state.Catalog, source stream.Source, route Route, fromStart bool) error {
	known, err := store.Get(ctx, state.Shared, stored.Positions, route.Name)
	if err != nil || known[0] != nil {
		return err
	}
	var positions []topic.Mark
	if !fromStart {
		positions, err = ends(ctx, source, route.topic())
	}
	if err == nil {
		_, err = store.Swap(ctx, stored.Positions, route.Name, nil, stored.Encode(positions))
	}
	return err
}

func ends(ctx context.Context, source stream.Source, t stream.Topic) (marks []topic.Mark, err error) {
	extents, err := source.Extents(ctx, t)
	for _, extent := range extents {
		marks = append(marks, topic.Mark{Next: extent.End})
	}
	return marks, err
}
