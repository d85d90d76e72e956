package deliver_test

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
	"github.com/bubblemap/bubblemap/stream"
)

var errLeaderless = errors.New("the partition has no leader")

// halves adds a second partition to a log, which is out of reach until it is led.
type halves struct {
	*broker
	second memory.Log
	led    atomic.Bool
}

func (h *halves) Extents(ctx context.Context, t stream.Topic) ([]stream.Extent, error) {
	first, _ := h.broker.Extents(ctx, t)
	if !h.led.Load() {
		return append(first, stream.Extent{End: stream.UnknownEnd}), errLeaderless
	}
	second, _ := h.second.Extents(ctx, t)
	return append(first, second...), nil
}

func (h *halves) Open(ctx context.Context, t stream.Topic, partition int, from int64) (stream.Reader, error) {
	switch {
	case partition == 0:
		return h.broker.Open(ctx, t, 0, from)
	case h.led.Load():
		return h.second.Open(ctx, t, 0, from)
	}
	return nil, errLeaderless
}

func TestAPartitionThatIsOutOfReachHoldsUpNoOthersEvents(t *testing.T) {
	test(t, deliver.Breaker{}, func(x *tester) {
		x.stop()
		log, route := &halves{broker: &x.log}, (*x.routes.Load())[0]
		testenv.Must(x, log.second.Publish(x.Context(), []stream.Message{{Topic: stream.Privilege, Value: change(x, "b", 4, 1, true).Raw}}))
		x.rewind()
		testenv.Must(x, deliver.Introduce(x.Context(), &x.store, log, route, false))
		d := &deliver.Dispatcher{
			Routes: func(context.Context) ([]deliver.Route, error) { return []deliver.Route{route}, nil },
			Held:   func() []int { return []int{0} }, Partitions: 1, Broker: log, Store: &x.store, GiveUp: time.Hour, Levels: lock,
			Log: slog.New(slog.DiscardHandler), Metrics: deliver.NewMetrics(nil),
		}
		ctx, cancel := context.WithCancel(x.Context())
		var running sync.WaitGroup
		running.Go(func() { d.Run(ctx) })
		x.stop = func() { cancel(); running.Wait() }

		x.publish("a4")
		x.got("a4")
		log.led.Store(true)
		x.pass(time.Minute)
		x.got("b4")
	})
}
