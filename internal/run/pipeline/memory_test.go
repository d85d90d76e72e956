package pipeline_test

import (
	"bytes"
	"maps"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/lab/simulate"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
	"github.com/bubblemap/bubblemap/stream"
)

func TestADeviceThatClosesItsOwnCyclesStaysInMemoryBetweenThem(t *testing.T) {
	run(t, func(x *tester) {
		w := x.start()
		for cycle := range 3 {
			b := event.Batch{User: "a", Device: "phone", T: time.Now().UnixMilli() - 15_000, Until: new(int32(15_000)),
				Events: []event.Event{{DT: 14_999, Type: event.Score, Scheme: "vendor", Value: 0.1}}}
			x.put(stream.Message{User: b.User, Device: b.Device, Value: b.Proto()})
			x.pass(time.Second)
			x.equal("cycles closed", w.metric("cycles_total"), cycle+1)
			x.pass(14*time.Second - time.Millisecond)
			x.equal("devices in memory", w.metric("active_devices"), 1)
		}
		x.settle()
		x.equal("devices in memory, once it has stopped", w.metric("active_devices"), 0)
	})
}

// A device that is enrolling stores the features of its cycles, which show every sample.
func TestBatchesThatWaitPackedGiveTheFeaturesOfTheirFloats(t *testing.T) {
	features := func(encode func(*event.Batch) []byte) (samples map[memory.Entry][]byte) {
		run(t, func(x *tester) {
			w, phone := x.start(), simulate.Fleet(1, 1, time.Now().Add(-4*time.Second))[0]
			for i := range 40 {
				b, err := event.Decode(phone.Next().Packed())
				x.must(err)
				x.put(stream.Message{User: b.User, Device: b.Device, Value: encode(b)})
				if x.pass(simulate.Interval); i == 20 {
					w.crash()
					w = x.start()
				}
			}
			x.settle()
			samples = x.store.Entries()
			maps.DeleteFunc(samples, func(e memory.Entry, _ []byte) bool { return e.Table != stored.Samples })
		})
		return samples
	}
	packed, floats := features((*event.Batch).Packed), features((*event.Batch).Proto)
	if len(floats) < 13 || !maps.EqualFunc(packed, floats, bytes.Equal) {
		t.Errorf("the %d samples from packed batches differ from the %d from floats", len(packed), len(floats))
	}
}
