// Package deliver carries privilege events to systems that cannot read the
// broker. Each destination reads the topic at a stored position of its own, so a
// slow one holds up nobody.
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

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/topic"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

// Parcel is one privilege event, decoded and as it is in the topic.
type Parcel struct {
	Event event.CloudEvent[event.Change]
	Raw   []byte
}

// Route is one destination.
type Route struct {
	// Name is the key of its position, and appears in logs and metrics.
	Name string
	// Version changes when Send does.
	Version string
	// Send makes one attempt. It may return a [*RefusalError].
	Send func(context.Context, Parcel) error
}

// Dispatcher runs the routes that fall to this worker. A route goes with one
// partition of the telemetry topic, so the broker assigns these too.
type Dispatcher struct {
	// Routes returns all that there are now.
	Routes func(context.Context) ([]Route, error)
	// Held returns the partitions that this worker holds, of Partitions.
	Held       func() []int
	Partitions int
	Broker     stream.Broker
	Store      state.Catalog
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
			Name: "bubblemap_deliveries_total", Help: "Attempts that were delivered or failed, and events that were abandoned or withheld.",
		}, []string{"destination", "result"}),
		backlog: auto.NewGaugeVec(prometheus.GaugeOpts{
			Name: "bubblemap_delivery_backlog", Help: "Events read and not yet delivered.",
		}, []string{"destination"}),
		breaker: auto.NewGauge(prometheus.GaugeOpts{Name: "bubblemap_breaker_open", Help: "1 while the breaker holds locks back."}),
	}
}

// Run works until ctx ends.
func (d *Dispatcher) Run(ctx context.Context) {
	type shift struct {
		version string
		end     func()
	}
	shifts := map[string]shift{}
	defer func() {
		for _, s := range shifts {
			s.end()
		}
	}()
	wait.Poll(ctx, 250*time.Millisecond, func() error {
		routes, err := d.mine(ctx)
		known := stored.IgnoreDamage(err) == nil
		for name, s := range shifts {
			if !d.holds(name) || known && !slices.ContainsFunc(routes, func(r Route) bool { return r.Name == name && r.Version == s.version }) {
				s.end()
				delete(shifts, name)
			}
		}
		for _, route := range routes {
			if _, running := shifts[route.Name]; known && !running {
				ctx, stop := context.WithCancel(ctx)
				var done sync.WaitGroup
				done.Go(func() { d.serve(ctx, route) })
				shifts[route.Name] = shift{route.Version, func() { stop(); done.Wait() }}
			}
		}
		return err
	}, func(err error) { d.Log.Warn("cannot read every destination", "error", err) })
}

func (d *Dispatcher) mine(ctx context.Context) ([]Route, error) {
	routes, err := d.Routes(ctx)
	if d.Breaker.Share > 0 && err == nil {
		var b BreakerState
		b, err = ReadBreaker(ctx, d.Store)
		d.Metrics.breaker.Set(map[bool]float64{true: 1}[b.Open])
	}
	return slices.DeleteFunc(routes, func(r Route) bool { return !d.holds(r.Name) }), err
}

// holds needs no store, so a worker that is cut off from it still lets go.
func (d *Dispatcher) holds(route string) bool {
	h := fnv.New32a()
	h.Write([]byte(route))
	return slices.Contains(d.Held(), int(h.Sum32()%uint32(d.Partitions)))
}

func (d *Dispatcher) serve(ctx context.Context, route Route) {
	log := d.Log.With("destination", route.Name)
	for _, result := range []string{"delivered", "failed", "abandoned"} {
		d.Metrics.attempts.WithLabelValues(route.Name, result)
	}
	defer d.Metrics.backlog.DeleteLabelValues(route.Name)
	wait.Retry(ctx, time.Second, func() error { return newCourier(d, route, log).run(ctx) },
		func(err error) { log.Warn("delivery is stalled; trying again", "error", err) })
}

// Skip moves a destination to the end of the topic.
func Skip(ctx context.Context, store state.Catalog, source stream.Source, name string) error {
	positions, err := ends(ctx, source)
	if err != nil {
		return err
	}
	return stored.Set(ctx, store, stored.Positions, name, stored.Encode(positions))
}

// Introduce gives a destination its first position, unless it has one: the
// topic's start or its end.
func Introduce(ctx context.Context, store state.Catalog, source stream.Source, name string, fromStart bool) (err error) {
	var positions []topic.Mark
	if !fromStart {
		positions, err = ends(ctx, source)
	}
	if err == nil {
		_, err = store.Swap(ctx, stored.Positions, name, nil, stored.Encode(positions))
	}
	return err
}

func ends(ctx context.Context, source stream.Source) (marks []topic.Mark, err error) {
	extents, err := source.Extents(ctx, stream.Privilege)
	for _, extent := range extents {
		marks = append(marks, topic.Mark{Next: extent.End})
	}
	return marks, err
}
