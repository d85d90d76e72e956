// Package bench measures the whole pipeline against the ceilings of its broker
// and its store, all on this machine and in one run. docs/performance.md gives
// the method.
package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/operators/bmap"
)

const vendor = "vendor"

// Options sizes a run.
type Options struct {
	// Devices is the number that are active, and Cycles how many of each are timed.
	Devices, Cycles int
	// State is a Redis URL. If it is empty, a redis-server is started.
	State string
	// Kafka is the host and port of each broker of a cluster that needs no login.
	Kafka []string
	// Recordings is a folder to take the people from, in place of simulated ones.
	Recordings string
	// Beside is another bubblemap program to upload to. It needs Recordings.
	Beside string
	// Only names the [Parts] to measure. If it is empty, all are.
	Only []string
	// Quick keeps to the first three parts, and to their main rows.
	Quick bool
	// Stage is told of each measurement as it begins.
	Stage func(name string)
}

// Report is the outcome. Rates are cycles a second, and 0 if not measured.
type Report struct {
	Devices    int `json:"devices"`
	Cores      int `json:"cores"`
	ModelBytes int `json:"model_bytes"`

	// HTTPS is a packed batch every 5 s. The others differ from it in one way each, and
	// HTTPSBeside is as HTTPSFloats, with the other program.
	HTTPS       Upload      `json:"https,omitzero"`
	HTTPSOnce   Upload      `json:"https_once_a_cycle,omitzero"`
	HTTPS1      Upload      `json:"https_http1,omitzero"`
	HTTPSFloats Upload      `json:"https_floats,omitzero"`
	HTTPSBeside Upload      `json:"https_beside,omitzero"`
	Connections Connections `json:"connections,omitzero"`

	BareConsumer        float64 `json:"bare_consumer"`
	Conventional        float64 `json:"conventional,omitempty"`
	Pipeline            float64 `json:"pipeline"`
	PipelinePacked      float64 `json:"pipeline_packed"`
	PipelineJSON        float64 `json:"pipeline_json,omitempty"`
	PipelineKafka       float64 `json:"pipeline_kafka,omitempty"`
	PipelineApacheKafka float64 `json:"pipeline_apache_kafka,omitempty"`
	Operators           float64 `json:"operators"`

	ExternalOnly float64 `json:"external_only,omitempty"`
	RedisCommits float64 `json:"redis_commits,omitempty"`

	// Tenth has a tenth of the devices, and TenthBacklog that with ten times the cycles.
	Tenth        float64 `json:"tenth_of_devices,omitempty"`
	TenthBacklog float64 `json:"tenth_with_tenfold_backlog,omitempty"`

	// StepShare is BubbleMap's part of the processor time.
	StepShare   float64 `json:"bmap_share"`
	ActiveBytes float64 `json:"active_device_bytes,omitempty"`
	IdleBytes   float64 `json:"idle_device_bytes,omitempty"`

	// LatencyLoad is the rate that was published meanwhile. The aim is half of Pipeline.
	LatencyLoad float64 `json:"latency_load,omitempty"`
	Passcode    Latency `json:"passcode_latency,omitzero"`
	BareRelay   Latency `json:"bare_latency,omitzero"`
}

type bench struct {
	Options
	dir      string
	binary   string // this program
	rules    *device.Rules
	workload workload
	report   Report
}

// Run uses the shipped defaults, with one external scheme declared.
func Run(ctx context.Context, o Options) (_ Report, err error) {
	if err := o.complete(); err != nil {
		return Report{}, err
	}
	b, settings := &bench{Options: o}, config.Defaults()
	settings.Schemes.External = []config.External{{Name: vendor, Alpha: new(0.3), Beta: new(0.7)}}
	if b.rules, err = settings.Rules(); err != nil {
		return Report{}, err
	}
	if b.dir, err = os.MkdirTemp("", "bubblemap-bench-"); err != nil {
		return Report{}, err
	}
	defer os.RemoveAll(b.dir)
	if b.State == "" {
		var stop func()
		if b.State, stop, err = startRedis(ctx, b.dir); err != nil {
			return Report{}, err
		}
		defer stop()
	}
	if b.binary, err = os.Executable(); err != nil {
		return Report{}, err
	}
	b.Stage("training the models")
	if o.Recordings == "" {
		b.workload, err = newWorkload(ctx, b.rules)
	} else {
		b.workload, err = b.readWorkload(ctx)
	}
	if err != nil {
		return Report{}, err
	}
	b.report = Report{Devices: o.Devices, Cores: runtime.GOMAXPROCS(0), ModelBytes: b.workload.modelBytes()}

	for _, p := range parts {
		if err == nil && slices.Contains(b.Only, p.name) {
			err = p.measure(b, ctx)
		}
	}
	return b.report, err
}

// parts are in the order in which they are measured.
var parts = []struct {
	name    string
	measure func(*bench, context.Context) error
}{
	{"https", (*bench).https}, {"backlog", (*bench).backlog}, {"operators", (*bench).operators},
	{"growth", (*bench).growth}, {"kafka", (*bench).kafka}, {"json", (*bench).json},
	{"external", (*bench).external}, {"latency", (*bench).latency}, {"connections", (*bench).connections},
}

// Parts names the measurements that can be asked for.
func Parts() (names []string) {
	for _, p := range parts {
		names = append(names, p.name)
	}
	return names
}

// complete checks the options, and fills Only.
func (o *Options) complete() error {
	switch {
	case o.Devices < 1 || o.Cycles < 1:
		return errors.New("--devices and --cycles must be at least 1")
	case o.Beside != "" && o.Recordings == "":
		return errors.New("--beside needs --recordings, from which the other program trains its own models")
	case len(o.Only) == 0 && o.Quick:
		o.Only = Parts()[:3]
	case len(o.Only) == 0:
		o.Only = Parts()
	case slices.Contains(o.Only, "latency") && !slices.Contains(o.Only, "backlog"):
		return errors.New("--only latency needs backlog too, which sets its load")
	}
	for _, name := range o.Only {
		if !slices.Contains(Parts(), name) {
			return fmt.Errorf("--only: %q is not one of %s", name, strings.Join(Parts(), ", "))
		}
	}
	if o.Beside != "" && !slices.Contains(o.Only, "https") {
		return errors.New("--beside is used only in the part https, which is left out")
	} else if len(o.Kafka) > 0 && !slices.Contains(o.Only, "kafka") {
		return errors.New("--kafka is used only in the part kafka, which is left out")
	}
	return nil
}

// passes is how often a rate is measured, on the same records, if a target rests
// on it. A shared machine's speed drifts, so the median counts.
const passes = 3

func median(rates []float64) float64 { return slices.Sorted(slices.Values(rates))[len(rates)/2] }

// backlog has the bare consumer and the pipeline take turns, the latter also on the
// same batches packed, which are in a broker of their own.
func (b *bench) backlog(ctx context.Context) error {
	return b.withRig(ctx, "the bare consumer and the pipeline", embeddedNATS, func(r *rig) error {
		return b.withRig(ctx, "and packed batches in turn with them", embeddedNATS, func(second *rig) error {
			log, err := r.fill(ctx, b.workload.asProto, perCycle, b.Devices, b.Cycles)
			packedLog, packedErr := second.fill(ctx, b.workload.asPacked, perCycle, b.Devices, b.Cycles)
			err = cmp.Or(err, packedErr)
			bare, ours, packed := make([]float64, passes), make([]float64, passes), make([]float64, passes)
			var each time.Duration
			for i := 0; i < passes && err == nil; i++ {
				if bare[i], err = r.bare(ctx, log); err != nil {
					break
				}
				err = r.withFleet(ctx, b.Devices, func(w worker) (err error) {
					ours[i], each, err = w.drain(ctx, log)
					return err
				})
				if err != nil {
					break
				}
				err = second.withFleet(ctx, b.Devices, func(w worker) (err error) {
					if packed[i], _, err = w.drain(ctx, packedLog); err == nil && i == passes-1 && !b.Quick {
						b.report.ActiveBytes, b.report.IdleBytes, err = w.memory(ctx, second, b.Devices)
					}
					return err
				})
			}
			b.report.BareConsumer, b.report.Pipeline, b.report.PipelinePacked = median(bare), median(ours), median(packed)
			if err == nil {
				b.report.StepShare, err = b.stepShare(each)
			}
			return err
		})
	})
}

// variant measures the pipeline on another backlog.
func (b *bench) variant(ctx context.Context, stage string, kind brokerKind, devices, cycles, turns int, rate *float64) error {
	return b.withRig(ctx, stage, kind, func(r *rig) error {
		log, err := r.fill(ctx, b.workload.asProto, perCycle, devices, cycles)
		rates := make([]float64, turns)
		for i := 0; i < turns && err == nil; i++ {
			rates[i], err = r.drain(ctx, log)
		}
		*rate = median(rates)
		return err
	})
}

func (b *bench) growth(ctx context.Context) error {
	tenth := max(b.Devices/10, 1)
	if err := b.variant(ctx, "a tenth of the devices", embeddedNATS, tenth, b.Cycles, passes, &b.report.Tenth); err != nil {
		return err
	}
	return b.variant(ctx, "and ten times their backlog", embeddedNATS, tenth, 10*b.Cycles, passes, &b.report.TenthBacklog)
}

func (b *bench) kafka(ctx context.Context) error {
	if err := b.variant(ctx, "Kafka, on kfake", fakeKafka, b.Devices, b.Cycles, 1, &b.report.PipelineKafka); err != nil || len(b.Kafka) == 0 {
		return err
	}
	return b.variant(ctx, "Apache Kafka", givenKafka, b.Devices, b.Cycles, 1, &b.report.PipelineApacheKafka)
}

func (b *bench) json(ctx context.Context) error {
	return b.withRig(ctx, "JSON, and the conventional consumer", embeddedNATS, func(r *rig) error {
		log, err := r.fill(ctx, b.workload.asJSON, perCycle, b.Devices, b.Cycles)
		if err == nil {
			b.report.Conventional, err = r.conventional(ctx, log)
		}
		if err == nil {
			b.report.PipelineJSON, err = r.drain(ctx, log)
		}
		return err
	})
}

func (b *bench) external(ctx context.Context) error {
	return b.withRig(ctx, "external scores, and bare Redis commits", embeddedNATS, func(r *rig) error {
		log, err := r.fill(ctx, externalScore, 1, b.Devices, 6*b.Cycles)
		if err == nil {
			b.report.RedisCommits, err = r.redisCommits(ctx, b.Devices)
		}
		if err != nil {
			return err
		}
		w := r.startWorker(ctx, b.rules)
		defer w.stop()
		b.report.ExternalOnly, _, err = w.drain(ctx, log)
		return err
	})
}

func (b *bench) latency(ctx context.Context) error {
	return b.withRig(ctx, "passcodes at half load", embeddedNATS, func(r *rig) (err error) {
		if err = r.enrol(ctx, b.Devices); err == nil {
			b.report.Passcode, b.report.BareRelay, err = r.latency(ctx, b.Devices, max(b.Devices/10, 10), b.report.Pipeline/2)
		}
		return err
	})
}

// stepShare times BubbleMap's step alone, against the time that a cycle takes.
func (b *bench) stepShare(each time.Duration) (float64, error) {
	calibration, err := bmap.Calibrate([]float64{0.05, 0.2, 0.6}, []float64{0.4, 0.8, 0.95})
	if err != nil {
		return 0, err
	}
	m, err := bmap.New(b.rules.BMap, calibration)
	if err != nil {
		return 0, err
	}
	const steps = 1_000_000
	s, began := m.Start(), time.Now()
	for i := range int64(steps) {
		if m.Observe(&s, i, float64(i*37%100)/200); s.Locked() {
			s = m.Start()
		}
	}
	return time.Since(began).Seconds() / steps / each.Seconds(), nil
}
