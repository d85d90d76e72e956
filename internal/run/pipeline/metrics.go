package pipeline

import (
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/bubblemap/bubblemap/internal/decide/device"
)

// Metrics counts what a pipeline does. No label holds a user's or a device's id.
type Metrics struct {
	records, cycles, scored, late, repeated, rebuilds prometheus.Counter
	rejected, changes, losses                         *prometheus.CounterVec
	partitions                                        prometheus.Gauge
	lag, outbox, active                               *prometheus.GaugeVec
	commits                                           prometheus.Histogram
}

// NewMetrics registers the metrics with r, unless it is nil.
func NewMetrics(r prometheus.Registerer) *Metrics {
	auto := promauto.With(r)
	counter := func(name, help string) prometheus.Counter {
		return auto.NewCounter(prometheus.CounterOpts{Name: "bubblemap_" + name, Help: help})
	}
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return auto.NewCounterVec(prometheus.CounterOpts{Name: "bubblemap_" + name, Help: help}, labels)
	}
	gauges := func(name, help string) *prometheus.GaugeVec {
		return auto.NewGaugeVec(prometheus.GaugeOpts{Name: "bubblemap_" + name, Help: help}, []string{"partition"})
	}
	m := &Metrics{
		lag:        gauges("lag_seconds", "Age of the latest record processed, or 0 if none is waiting."),
		active:     gauges("active_devices", "Devices in memory: those with an open cycle or a recent until mark, or that lock if they stay silent."),
		outbox:     gauges("outbox_depth", "Events that are committed and not yet published."),
		records:    counter("records_total", "Records read from the telemetry topic."),
		cycles:     counter("cycles_total", "Cycles closed."),
		scored:     counter("scored_cycles_total", "Cycles that had a score."),
		late:       counter("late_batches_total", "Batches with data for a cycle that had closed."),
		repeated:   counter("repeated_batches_total", "Batches that had been seen before."),
		rebuilds:   counter("rebuilds_total", "Partitions rebuilt from the log because the store had gone back."),
		rejected:   counters("rejected_total", "Records rejected in whole or in part.", "reason"),
		changes:    counters("level_changes_total", "Privilege events.", "reason", "to"),
		losses:     counters("losses_total", "Times that state or log was found to be lost for good.", "what"),
		partitions: auto.NewGauge(prometheus.GaugeOpts{Name: "bubblemap_partitions", Help: "Partitions that this worker holds."}),
		commits: auto.NewHistogram(prometheus.HistogramOpts{
			Name: "bubblemap_commit_seconds", Help: "Time taken by a commit.", Buckets: prometheus.ExponentialBuckets(1e-4, 3, 10),
		}),
	}
	// An alert on an increase must see the first one.
	m.losses.WithLabelValues("state")
	m.losses.WithLabelValues("log")
	m.rejected.WithLabelValues(reasonUnreadable)
	return m
}

func (m *Metrics) released(partition int) {
	m.active.DeleteLabelValues(strconv.Itoa(partition))
	m.lag.DeleteLabelValues(strconv.Itoa(partition))
	m.outbox.DeleteLabelValues(strconv.Itoa(partition))
}

func (m *Metrics) committed(out *device.Output, took time.Duration) {
	m.commits.Observe(took.Seconds())
	m.cycles.Add(float64(out.Cycles))
	m.scored.Add(float64(out.Scored))
	m.late.Add(float64(out.Late))
	m.repeated.Add(float64(out.Repeated))
	for _, change := range out.Changes {
		m.changes.WithLabelValues(change.Data.Reason, change.Data.To.Name).Inc()
	}
}
