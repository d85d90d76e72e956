package pipeline_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/run/pipeline"
	"github.com/bubblemap/bubblemap/stream"
)

func TestAPasscodeWaitsForNothing(t *testing.T) {
	run(t, func(x *tester) {
		x.start()
		x.steal("a/phone", 0)
		x.equal("after the theft", x.last("a/phone"), "4 behavior")
		x.send("a/phone", 13, "ok")
		x.equal("after the passcode", x.last("a/phone"), "1 passcode")
		x.must(x.againstReplay())
	})
}

func TestEventsThatWereCommittedOutliveTheirWorker(t *testing.T) {
	crashBeforePublishing := func(x *tester) error {
		w := x.start()
		x.send("a/phone", 0, "wrong")
		x.log.down.Store(true)
		x.steal("a/phone", 1)
		x.contains(w.Stalled(), "partition 0: the server is down")
		w.crash()
		x.log.down.Store(false)
		x.start()
		return x.againstReplay()
	}
	run(t, func(x *tester) {
		x.must(crashBeforePublishing(x))
		x.equal("the stored outbox", x.stored(stored.Checkpoints, "outbox"), []byte{})
	})
	run(t, func(x *tester) {
		x.store.dropOutbox = true
		x.contains(crashBeforePublishing(x), "differ from the replay")
	})
}

func TestAWorkerThatWakesAfterATakeoverChangesNothing(t *testing.T) {
	// The old worker wakes with a commit from before the theft. If that is stored,
	// the device is no longer locked, and the passcode unlocks nothing.
	wakeLate := func(x *tester) error {
		old, thaw := x.start(), make(chan struct{})
		old.frozen.Store(&thaw)
		x.send("a/phone", 0, "wrong")
		old.stop()
		x.start()
		x.steal("a/phone", 1)
		x.settle()
		close(thaw)
		x.pass(time.Millisecond)
		x.send("a/phone", 20, "ok")
		return x.againstReplay()
	}
	run(t, func(x *tester) {
		x.must(wakeLate(x))
		x.equal("the last event", x.last("a/phone"), "1 passcode")
	})
	run(t, func(x *tester) {
		x.store.ignoreFencing = true
		x.contains(wakeLate(x), "differ from the replay")
		x.equal("the last event", x.last("a/phone"), "4 behavior")
	})
}

func TestAStalledPartitionIsBehindUntilItResumes(t *testing.T) {
	run(t, func(x *tester) {
		behind := func() []int {
			partitions, err := pipeline.Behind(x.Context(), x.log, x.store)
			x.must(err)
			return partitions
		}
		w := x.start()
		x.log.down.Store(true)
		x.steal("a/phone", 0)
		x.settle()
		x.equal("behind", behind(), []int{0})
		x.equal("records read", w.metric("records_total"), 1)
		x.log.down.Store(false)
		x.must(x.againstReplay())
		x.must(w.Stalled())
		x.equal("behind", behind(), []int{})
		x.contains(&w.logged, "the partition has resumed")
	})
}

func TestOpenCyclesAreReadAgainAndReportedOnce(t *testing.T) {
	run(t, func(x *tester) {
		x.rules.Scores = true
		w := x.start()
		x.send("b/phone", 0, "wrong")
		x.send("a/phone", 0, 0.95)
		x.put(stream.Message{User: "c", Device: "phone", Value: []byte("garbage")})
		x.pass(time.Second)
		c := x.checkpoint()
		acked, err := x.log.Acked(x.Context())
		x.must(err)
		x.equal("the position, the next record and the acknowledgement", []int64{c.Position, c.Next, acked}, "[1 3 1]")
		w.crash()

		w = x.start()
		x.must(x.againstReplay())
		x.equal("scored cycles", len(published[event.Scored](x, stream.Scores)), 1)
		x.equal("rejections", x.rejections(), "[c malformed]")
		x.equal("records counted", w.metric("records_total"), 1) // the tick
	})
}

func TestOneTickClosesAnIdleDevicesCycle(t *testing.T) {
	run(t, func(x *tester) {
		w := x.start()
		x.send("a/phone", 0, 0.95)
		x.pass(idle - time.Second)
		look := func() []float64 {
			return []float64{w.metric("records_total"), w.metric("scored_cycles_total"), w.metric("active_devices")}
		}
		x.equal("records, cycles and devices before the deadline", look(), "[1 0 1]")
		x.pass(1700 * time.Millisecond)
		x.equal("and after it", look(), "[2 1 0]")
		x.settle()
		x.equal("and much later", look(), "[2 1 0]")
		x.equal("the position", x.checkpoint().Position, 2)
	})
}

func TestABusyPartitionClosesAnIdleDevicesCycleWithoutATick(t *testing.T) {
	run(t, func(x *tester) {
		w := x.start()
		x.send("a/phone", 0, 0.95)
		const records = 412 // for 0.6 s past the deadline
		for range records {
			x.pass(49 * time.Millisecond)
			x.send("b/phone", 0, "ok")
		}
		x.equal("scored cycles", w.metric("scored_cycles_total"), 1)
		x.equal("records", w.metric("records_total"), 1+records)
	})
}

func TestCrashesChangeNoEvent(t *testing.T) {
	for seed := range uint64(10) {
		run(t, func(x *tester) {
			x.Log("seed", seed)
			x.rules.Scores = true
			random, w := rand.New(rand.NewPCG(seed, 0)), x.start()
			for i := range 300 {
				user := fmt.Sprint("user-", random.IntN(3))
				inputs := []any{0.95, 0.95, 0.95, 0.95, 0.1, "ok", "wrong"}
				x.send(fmt.Sprint(user, "/", random.IntN(2)), i/10, inputs[random.IntN(len(inputs))])
				switch random.IntN(40) {
				case 0, 1:
					w.crash()
					w = x.start()
				case 2:
					x.log.down.Store(!x.log.down.Load())
				case 3:
					x.act(control.Record{Kind: control.Erase, User: user, Device: control.AnyDevice})
				case 4, 5, 6, 7:
					x.pass(time.Duration(random.Int64N(int64(idle))))
				}
			}
			x.log.down.Store(false)
			x.must(x.againstReplay())
		})
	}
}
