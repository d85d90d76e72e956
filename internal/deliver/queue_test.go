package deliver_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/stream"
)

var noBreaker deliver.Breaker

func TestAFailingEventDelaysOnlyItsDevicesLaterOnes(t *testing.T) {
	test(t, noBreaker, func(x *tester) {
		x.answer("a2", down)
		x.publish("a2 a3 b2 a4 b3")
		x.got("b2 b3")
		x.answer("a2", delivered)
		x.pass(time.Minute)
		x.got("a2 a3 a4")
	})
}

func TestRepeatsAndOtherRecordsAreSkipped(t *testing.T) {
	test(t, noBreaker, func(x *tester) {
		x.publish("a2")
		x.append(x.log.Records(stream.Privilege)[0].Value)
		x.append([]byte("not JSON"))
		x.append([]byte(`{"id":"1","type":"other"}`))
		x.publish("a3")
		x.got("a2 a3")
	})
}

func TestRetriesBackOffAndEndAsADeadLetter(t *testing.T) {
	test(t, noBreaker, func(x *tester) {
		x.answer("a2", down)
		x.publish("a2 a3")
		x.pass(59 * time.Minute)
		x.got("")
		x.pass(2 * time.Minute)
		x.got("a3")

		tries, longest := x.tries("a2"), 250*time.Millisecond
		for i := 1; i < len(tries); i++ {
			if gap := tries[i].Sub(tries[i-1]); gap < longest/2 || gap > longest {
				x.Errorf("pause %d was %v, want from half of %v to all of it", i, gap, longest)
			}
			longest = min(2*longest, 30*time.Second)
		}
		letters := x.deadLetters()
		if len(letters) != 1 || letters[0].Destination != "mdm" || letters[0].Attempts != len(tries) || letters[0].Detail != "down" ||
			!bytes.Equal(letters[0].Event, x.log.Records(stream.Privilege)[0].Value) {
			x.Errorf("the dead letters are %+v", letters)
		}
	})
}

func TestARefusedEventGetsFiveAttempts(t *testing.T) {
	test(t, noBreaker, func(x *tester) {
		x.answer("a2", refused)
		x.publish("a2 a3")
		x.pass(2 * time.Second)
		x.got("a3")
		if len(x.tries("a2")) != 5 || len(x.deadLetters()) != 1 {
			x.Errorf("%d attempts left %+v", len(x.tries("a2")), x.deadLetters())
		}
	})
}

func TestAnEventIsKeptUntilItsDeadLetterIsStored(t *testing.T) {
	test(t, noBreaker, func(x *tester) {
		x.log.full.Store(true)
		x.answer("a2", refused)
		x.publish("a2 a3")
		x.pass(time.Minute)
		x.got("")
		x.log.full.Store(false)
		x.pass(time.Minute)
		x.got("a3")
		if len(x.deadLetters()) != 1 {
			x.Errorf("the dead letters are %+v", x.deadLetters())
		}
	})
}

func TestADeadLetterIsNotSentAfterACrash(t *testing.T) {
	test(t, noBreaker, func(x *tester) {
		x.answer("a2", refused)
		x.publish("a2 a3")
		x.pass(time.Minute)
		x.got("a3")
		x.stop()
		x.rewind()
		x.answer("a2", delivered)
		x.start()
		x.got("a3")
	})
}

func TestAPauseHoldsBackEveryDevice(t *testing.T) {
	test(t, noBreaker, func(x *tester) {
		busy := down
		busy.Pause = time.Minute
		x.answer("a2", busy)
		x.publish("a2")
		x.answer("a2", delivered)
		x.publish("b2")
		x.pass(57 * time.Second)
		x.got("")
		x.pass(time.Second)
		if got := x.take(); len(got) != 2 {
			x.Errorf("after the pause, the receiver took %q", got)
		}
	})
}

func TestAFullBacklogDropsOnlyWhatTheReceiverTurnsDown(t *testing.T) {
	for name, c := range map[string]struct {
		answer deliver.Result
		want   string
	}{"one device is unknown": {notFound, "b4"}, "an outage": {down, ""}} {
		t.Run(name, func(t *testing.T) {
			test(t, noBreaker, func(x *tester) {
				x.answer("a2", c.answer)
				for i := range uint64(4200) {
					x.append(change(x, "a", 2, i, true).Raw)
				}
				x.publish("b4")
				x.pass(time.Minute)
				x.got(c.want)
				if dropped := len(x.deadLetters()) > 0; dropped != c.answer.ReceiverUp {
					x.Errorf("there are %d dead letters", len(x.deadLetters()))
				}
			})
		})
	}
}

func TestARestartGoesOnFromTheOldestEventThatIsNotDone(t *testing.T) {
	test(t, noBreaker, func(x *tester) {
		x.answer("b2", down)
		x.publish("a2 b2 a3")
		x.got("a2 a3")
		x.stop()
		x.answer("b2", delivered)
		x.start()
		if got := slices.Sorted(slices.Values(x.take())); !slices.Equal(got, []string{"a3", "b2"}) {
			x.Errorf("the receiver took %q", got)
		}
		x.stop()
		x.publish("a4")
		x.start()
		x.got("a4")
	})
}

func TestOnlyTheWorkerThatHoldsARouteServesIt(t *testing.T) {
	test(t, noBreaker, func(x *tester) {
		x.standby.Store(true)
		x.pass(time.Second)
		x.publish("a2")
		x.got("")
		x.standby.Store(false)
		x.pass(time.Second)
		x.got("a2")
	})
}

func TestEachRouteHasAPositionOfItsOwn(t *testing.T) {
	test(t, noBreaker, func(x *tester) {
		x.answer("*", down)
		x.publish("a2")
		fromStart, fromEnd := newReceiver(), newReceiver()
		testenv.Must(x, deliver.Introduce(x.Context(), &x.store, &x.log, deliver.Route{Name: "start"}, true))
		testenv.Must(x, deliver.Introduce(x.Context(), &x.store, &x.log, deliver.Route{Name: "end"}, false))
		x.publish("a3")
		testenv.Must(x, deliver.Introduce(x.Context(), &x.store, &x.log, deliver.Route{Name: "end"}, false)) // it has a position, and keeps it
		x.route(deliver.Route{Name: "mdm", Destination: x.receiver},
			deliver.Route{Name: "start", Destination: fromStart}, deliver.Route{Name: "end", Destination: fromEnd})
		if start, end := fromStart.take(), fromEnd.take(); !slices.Equal(start, []string{"a2", "a3"}) || !slices.Equal(end, []string{"a3"}) {
			x.Errorf("from the start came %q, and from the end %q", start, end)
		}

		// New settings take over the events that the old ones could not deliver.
		x.receiver = newReceiver()
		x.route(deliver.Route{Name: "mdm", Version: "2", Destination: x.receiver})
		x.got("a2 a3")
	})
}
