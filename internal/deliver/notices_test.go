package deliver_test

import (
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/stream"
)

func (x *tester) notify(user string) {
	var out device.Output
	x.sequence++
	device.Emit(&out, stream.Message{Topic: stream.Device}, event.DeviceEnrolled, event.Source(user, "phone"), 1, x.sequence,
		event.Notice{User: user, Device: "phone", Schemes: []string{"gait"}})
	testenv.Must(x, x.log.Publish(x.Context(), out.Messages))
	x.pass(time.Second)
}

// The receiver knows a notice by its user and level 0.
func TestNoticesGoOnlyWhereAskedForAndHoldUpNoLock(t *testing.T) {
	test(t, noBreaker, func(x *tester) {
		x.notify("a")
		x.publish("a2")
		x.got("a2")

		notices := deliver.Route{Name: "notices", Notices: true, Destination: x.receiver}
		testenv.Must(x, deliver.Introduce(x.Context(), &x.store, &x.log, notices, false))
		x.route(deliver.Route{Name: "mdm", Destination: x.receiver}, notices)
		x.answer("a0", down)
		x.notify("a")
		x.notify("b")
		x.publish("a4")
		x.got("b0 a4")

		x.stop()
		x.answer("a0", delivered)
		x.answer("b0", down) // it is sent again, since the position waited for the one before
		x.start()
		x.got("a0")
	})
}
