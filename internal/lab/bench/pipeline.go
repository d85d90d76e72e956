package bench

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"runtime"
	"runtime/metrics"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/internal/run/pipeline"
	"github.com/bubblemap/bubblemap/stream"
)

// warmUp ends with four batches held for each device, the most that there are.
const (
	warmCycles = 2
	warmUp     = warmCycles*perCycle + 1
)

// worker is the service's own pipeline, behind a gate.
type worker struct {
	*gate
	registry *prometheus.Registry
	counter  string // of the cycles that must all be there
	stop     func()
}

func (r *rig) startWorker(ctx context.Context, rules *device.Rules) worker {
	w := worker{gate: newGate(r.broker), registry: prometheus.NewRegistry(), counter: r.cycleCounter()}
	p := &pipeline.Pipeline{
		Rules: rules, Source: w.gate, Control: control.Sender{Sink: r.broker, Key: []byte("bench")}, Output: r.broker, Store: r.store,
		Log: slog.New(slog.DiscardHandler), Metrics: pipeline.NewMetrics(w.registry),
	}
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { p.Run(ctx) })
	w.stop = func() { cancel(); running.Wait() }
	return w
}

// cycleCounter names the metric by which a row is known to have done all its work.
// Not every real cycle holds something to score.
func (b *bench) cycleCounter() string {
	if b.Recordings != "" {
		return "bubblemap_cycles_total"
	}
	return "bubblemap_scored_cycles_total"
}

// withFleet runs a worker on a store of newly enrolled devices.
func (r *rig) withFleet(ctx context.Context, devices int, measure func(worker) error) error {
	if err := r.deleteKeys(); err != nil {
		return err
	}
	if err := r.enrol(ctx, devices); err != nil {
		return err
	}
	w := r.startWorker(ctx, r.rules)
	defer w.stop()
	return measure(w)
}

// metric returns the sum of a counter's or a gauge's samples.
func (w worker) metric(name string) (sum float64) {
	families, _ := w.registry.Gather()
	for _, family := range families {
		for _, m := range family.GetMetric() {
			if family.GetName() == name {
				sum += m.GetCounter().GetValue() + m.GetGauge().GetValue()
			}
		}
	}
	return sum
}

// backlog is a log with a stretch to warm up on, and one to time.
type backlog struct {
	warm, all       []stream.Extent
	devices, cycles int
}

func (r *rig) fill(ctx context.Context, f feed, perCycle, devices, cycles int) (b backlog, err error) {
	b.devices, b.cycles = devices, devices*cycles
	if b.warm, err = r.publish(ctx, f, devices, 0, warmUp); err == nil {
		b.all, err = r.publish(ctx, f, devices, warmUp, warmUp+cycles*perCycle)
	}
	return b, err
}

// drain returns the cycles a second of a new worker, with newly enrolled devices.
func (r *rig) drain(ctx context.Context, b backlog) (rate float64, err error) {
	err = r.withFleet(ctx, b.devices, func(w worker) (err error) {
		rate, _, err = w.drain(ctx, b)
		return err
	})
	return rate, err
}

// drain returns the worker's cycles a second, and its processor time for each.
func (w worker) drain(ctx context.Context, b backlog) (rate float64, each time.Duration, err error) {
	if _, err := w.pass(ctx, b.warm); err != nil {
		return 0, 0, err
	}
	runtime.GC()
	scored, busy := w.metric(w.counter), processorTime()
	took, err := w.pass(ctx, b.all)
	runtime.GC() // which brings the runtime's account up to date
	if scored = w.metric(w.counter) - scored; err == nil && scored != float64(b.cycles) {
		err = fmt.Errorf("%.0f cycles were scored in place of %d: is the machine too slow to publish within the idle time?", scored, b.cycles)
	}
	return float64(b.cycles) / took.Seconds(), (processorTime() - busy) / time.Duration(b.cycles), err
}

// memory returns the bytes that a device takes while active, and what is left of
// that once every device is idle.
func (w worker) memory(ctx context.Context, r *rig, devices int) (active, idle float64, err error) {
	wait.For(ctx, 12*time.Second) // until the broker, which shares the heap, has dropped its cache
	before := liveHeap()
	for began := time.Now(); w.metric("bubblemap_active_devices") > 0; {
		ends, err := r.broker.Extents(ctx, stream.Telemetry) // the ticks
		if err != nil || !wait.For(ctx, 200*time.Millisecond) || time.Since(began) > 5*time.Minute {
			return 0, 0, fmt.Errorf("the devices did not fall idle: %w", cmp.Or(err, ctx.Err(), context.DeadlineExceeded))
		}
		w.ends.Store(&ends)
	}
	after := liveHeap()
	w.stop()
	stopped := liveHeap()
	return (before - stopped) / float64(devices), max(after-stopped, 0) / float64(devices), nil
}

func liveHeap() float64 {
	runtime.GC()
	runtime.GC() // for what pools and weak pointers held
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	return float64(sample[0].Value.Uint64())
}

func processorTime() time.Duration {
	sample := []metrics.Sample{{Name: "/cpu/classes/user:cpu-seconds"}}
	metrics.Read(sample)
	return time.Duration(sample[0].Value.Float64() * float64(time.Second))
}
