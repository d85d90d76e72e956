package pipeline_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
	"github.com/bubblemap/bubblemap/stream"
)

func TestAMisplacedRecordIsForwardedOnceAndActsOnlyThere(t *testing.T) {
	run(t, func(x *tester) {
		w := x.start()
		x.send("a/phone", 0, 0.1) // so that what follows is read again
		x.send("far/phone", 0, "wrong")
		x.pass(time.Second)
		x.contains(&w.logged, "the user is on two partitions")
		w.crash()
		x.start()
		x.settle()
		forwarded := x.log.far.Records(stream.Telemetry)
		x.equal("forwarded records", len(forwarded), 1)
		x.equal("the forwarded record", forwarded[0].Value, message("far/phone", 0, "wrong").Value)
		x.equal("rejections", x.rejections(), "[far misplaced]")
		x.equal("the user's state here", x.stored(stored.Users, "far"), []byte{})
	})
}

func TestAForgedRecordUnlocksNothing(t *testing.T) {
	run(t, func(x *tester) {
		x.start()
		x.steal("a/phone", 0)
		reset := control.Record{Kind: control.Reset, User: "a", Device: "phone"}
		x.must(control.Sender{Sink: x.log, Key: []byte("another key")}.Send(x.Context(), reset))
		x.put(stream.Message{User: "thief", Device: "phone", Value: message("a/phone", 20, "ok").Value})
		x.act(control.Record{Kind: control.Erase, User: "a", Device: control.AnyDevice, T: time.Now().Add(-11 * time.Minute).UnixMilli()})
		x.equal("rejections", x.rejections(), "[a forged thief mismatch a forged]")
		x.equal("the last event", x.last("a/phone"), "4 behavior")
		x.act(reset)
		x.equal("after a true reset", x.last("a/phone"), "1 reset")
		x.must(x.againstReplay())
	})
}

func TestAUserHasAtMostAHundredDevices(t *testing.T) {
	run(t, func(x *tester) {
		x.start()
		for i := range 101 {
			x.send(fmt.Sprint("a/", i), 0, "ok")
		}
		x.send("a/0", 1, "ok")
		x.equal("rejections", x.rejections(), "[a too_many_devices]")
		x.must(x.againstReplay())
	})
}

// traces returns the stored entries that name a user.
func (x *tester) traces(user string) (found []memory.Entry) {
	for e, value := range x.store.Entries() {
		if strings.Contains(e.Key+string(value), user) {
			found = append(found, e)
		}
	}
	return found
}

func TestAnErasedUserStaysErasedWhenRecordsAreReadAgain(t *testing.T) {
	run(t, func(x *tester) {
		w := x.start()
		x.send("bob/phone", 0, 0.1) // holds the position back
		x.steal("alice/phone", 0)
		x.steal("alice/tablet", 0)
		x.act(control.Record{Kind: control.Erase, User: "alice", Device: control.AnyDevice})
		x.pass(time.Second)
		x.equal("the position", x.checkpoint().Position, 0)
		w.crash()

		x.start()
		x.act(control.Record{Kind: control.Retrain, User: "alice", Device: "phone"}) // it was on its way
		x.pass(time.Second)
		x.equal("entries that name the user", x.traces("alice"), "[]")
		x.must(x.againstReplay())
		x.equal("erasures, once the position has passed", x.stored(stored.Checkpoints, "erased"), stored.Encode(map[string]int64{}))

		x.steal("alice/phone", 20)
		x.must(x.againstReplay())
	})
}

func TestAPauseIgnoresScoresUntilItEnds(t *testing.T) {
	run(t, func(x *tester) {
		x.start()
		x.act(control.Record{Kind: control.Pause, User: "a", Device: "phone", Millis: time.Hour.Milliseconds()})
		x.steal("a/phone", 0)
		x.settle()
		x.equal("during the pause", x.last("a/phone"), "none")
		x.send("a/phone", 13, "wrong", "wrong", "wrong", "wrong", "wrong")
		x.equal("after guessing", x.last("a/phone"), "4 guessing")
		x.send("a/phone", 18, "pin")
		x.pass(time.Hour)
		x.steal("a/phone", 20)
		x.equal("after the pause", x.last("a/phone"), "4 behavior")
		x.must(x.againstReplay())
	})
}
