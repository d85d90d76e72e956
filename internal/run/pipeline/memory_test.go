package pipeline_test

import (
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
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
