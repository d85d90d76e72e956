package deliver_test

import (
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/internal/deliver"
)

func TestUndeliveredEventsAreSentAgainInOrderUnlessOvertaken(t *testing.T) {
	test(t, deliver.Breaker{}, func(x *tester) {
		resend := func(destination string, want int) {
			if found, err := deliver.Resend(x.Context(), &x.store, &x.log, destination, time.Time{}); found != want || err != nil {
				x.Fatalf("found %d events, %v; want %d", found, err, want)
			}
			x.pass(time.Minute)
		}
		x.answer("*", refused)
		x.publish("a2 a3 a4 b4")
		x.pass(time.Minute)
		x.answer("*", delivered)
		x.publish("b1")
		x.got("b1")

		resend("another", 0)
		x.got("")
		x.stop() // the request waits for a worker
		resend("", 4)
		x.start()
		x.pass(time.Minute)
		x.got("a2 a3 a4")
		if entries := x.store.Entries(); len(entries) != 1 {
			x.Errorf("besides the position, the store has %v", entries)
		}
	})
}
