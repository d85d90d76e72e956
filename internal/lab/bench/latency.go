package bench

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	js "github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/jetstream"
)

// Latency is in milliseconds.
type Latency struct {
	Median float64 `json:"median_ms"`
	P99    float64 `json:"p99_ms"`
}

func summarise(times []time.Duration) Latency {
	slices.Sort(times)
	return Latency{times[len(times)/2].Seconds() * 1e3, times[len(times)*99/100].Seconds() * 1e3}
}

// latency times passcodes through the pipeline while it carries a load, in turn
// with a relay that only reads, writes to Redis and publishes.
func (r *rig) latency(ctx context.Context, devices, probes int, cyclesPerSecond float64) (ours, bare Latency, err error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	// The probes are more devices, which scores have stepped down.
	if _, err := r.publish(ctx, func(i, n int) stream.Message {
		return probe(devices+i, n, event.Event{Type: event.Score, Scheme: vendor, Value: 1})
	}, probes, 0, 6); err != nil {
		return ours, bare, err
	}
	warm, err := r.publish(ctx, r.workload.asProto, devices, 0, 1)
	if err != nil {
		return ours, bare, err
	}
	w := r.startWorker(ctx, r.rules)
	defer w.stop()
	if _, err := w.pass(ctx, warm); err != nil {
		return ours, bare, err
	}
	w.ends.Store(new(slices.Repeat([]stream.Extent{{End: math.MaxInt64}}, len(warm))))

	options := stream.Defaults()
	options.Prefix, options.Partitions = "relay", 1
	relay, err := jetstream.Connect(ctx, r.url, options)
	if err != nil {
		return ours, bare, err
	}
	defer relay.Close()
	phone, err := nats.Connect(r.url)
	if err != nil {
		return ours, bare, err
	}
	defer phone.Close()

	fleet, err := nats.Connect(r.url)
	if err != nil {
		return ours, bare, err
	}
	defer fleet.Close()

	var times [2][]time.Duration
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return r.load(ctx, fleet, devices, cyclesPerSecond*perCycle) })
	group.Go(func() error { return r.relay(ctx, relay) })
	group.Go(func() error {
		for i := 0; i < probes && wait.For(ctx, 5*time.Millisecond); i++ {
			for way, prefix := range []string{"bubblemap", "relay"} {
				took, err := roundTrip(ctx, phone, prefix, probe(devices+i, 7, event.Event{Type: event.Passcode, OK: true}))
				if err != nil {
					return err
				}
				times[way] = append(times[way], took)
			}
		}
		return errDone
	})
	if err := group.Wait(); !errors.Is(err, errDone) || len(times[1]) < probes {
		return ours, bare, err
	}
	return summarise(times[0]), summarise(times[1]), nil
}

var errDone = errors.New("stopped")

func probe(device, n int, e event.Event) stream.Message {
	return message(device, (&event.Batch{User: user(device), Device: "phone", T: epoch + int64(n)*15_000, Events: []event.Event{e}}).Proto())
}

func roundTrip(ctx context.Context, phone *nats.Conn, prefix string, m stream.Message) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	events, err := phone.SubscribeSync(prefix + ".privilege." + m.User + ".phone")
	if err != nil {
		return 0, err
	}
	began := time.Now()
	err = phone.Publish(prefix+".telemetry."+m.User+".phone", m.Value)
	for got := new(nats.Msg); err == nil && !strings.Contains(string(got.Data), "passcode"); {
		got, err = events.NextMsgWithContext(ctx)
	}
	return time.Since(began), errors.Join(err, events.Unsubscribe())
}

// load publishes at a steady rate until ctx ends, and notes the rate that it kept.
// Phones neither send all at once nor wait for each other.
func (r *rig) load(ctx context.Context, phones *nats.Conn, devices int, perSecond float64) error {
	broker, err := js.New(phones, js.WithPublishAsyncMaxPending(256))
	for began, sent := time.Now(), 0; err == nil && wait.For(ctx, time.Millisecond); {
		for ; float64(sent) < time.Since(began).Seconds()*perSecond && err == nil && ctx.Err() == nil; sent++ {
			// Devices are out of step, as real ones are, so that cycles do not all close at once.
			i := sent % devices
			m := r.workload.asProto(i, 1+sent/devices+i%perCycle)
			_, err = broker.PublishAsync("bubblemap.telemetry."+m.User+".phone", m.Value, js.WithStallWait(time.Minute))
		}
		r.report.LatencyLoad = float64(sent) / perCycle / time.Since(began).Seconds()
	}
	return err
}

func (r *rig) relay(ctx context.Context, broker stream.Broker) error {
	reader, err := broker.Open(ctx, stream.Telemetry, 0, 0)
	if err != nil {
		return err
	}
	defer reader.Close()
	for {
		records, err := reader.Read(ctx)
		for _, record := range records {
			err = errors.Join(err, r.redis.Set(ctx, r.prefix+":relay", record.Value, 0).Err(),
				broker.Publish(ctx, []stream.Message{{Topic: stream.Privilege, User: record.User, Device: "phone", Value: record.Value}}))
		}
		if err != nil {
			return err
		}
	}
}
