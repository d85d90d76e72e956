package pipeline_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/admin/operate"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
	"github.com/bubblemap/bubblemap/internal/run/replay"
	"github.com/bubblemap/bubblemap/stream"
)

// doubt leaves a user's phone at level 2, with its screen unlocked.
func (x *tester) doubt(user string) {
	b := event.Batch{User: user, Device: "phone", T: epoch, Events: []event.Event{{Type: event.Screen, State: event.ScreenUnlocked}}}
	x.put(stream.Message{Topic: stream.Telemetry, User: user, Device: "phone", Value: b.Proto()})
	x.send(user+"/phone", 1, 0.95, 0.95, 0.95)
}

func (x *tester) listing(key string) (l device.Listing) {
	x.must(stored.Decode(x.stored(stored.Roster, key), &l))
	return l
}

func TestAnOfflineLockComesOnTimeWheneverTheWorkerCrashes(t *testing.T) {
	for _, after := range []time.Duration{0, 10 * time.Second, time.Minute, 5*time.Minute - 10*time.Second} {
		run(t, func(x *tester) {
			w := x.start()
			x.doubt("a")
			x.pass(after)
			w.crash()
			w = x.start()
			x.pass(5*time.Minute - time.Second - after)
			x.equal("just before the time", x.last("a/phone"), "2 behavior")
			x.equal("the position, which the wait must not hold back", x.checkpoint().Position, x.checkpoint().Next)
			x.pass(3 * time.Second)
			x.equal("just after it", x.last("a/phone"), "4 offline")
			x.must(x.againstReplay())
			x.equal("devices in memory", w.metric("active_devices"), 0)
			x.equal("the awaited entry", x.stored(stored.Awaited, "a.phone"), []byte{})
		})
	}
}

func TestARecordingOfOneUserHasTheLockThatOthersRecordsBroughtOn(t *testing.T) {
	run(t, func(x *tester) {
		x.start()
		x.doubt("a")
		for cycle := range 3100 { // the partition is never quiet, so there is no tick
			x.send("b/phone", cycle, 0.1)
			x.pass(99 * time.Millisecond)
		}
		x.equal("the last event", x.last("a/phone"), "4 offline")
		var lines []byte
		x.must((&replay.Topic{Source: x.log, Key: x.control.Key, Users: []string{"a"}}).Each(x.Context(), func(e recording.Entry) error {
			line, err := e.MarshalJSON()
			lines = append(append(lines, line...), '\n')
			return err
		}))
		replayed := func(lines []byte) *memory.Log {
			var log memory.Log
			path := filepath.Join(x.TempDir(), "a.jsonl")
			x.must(os.WriteFile(path, lines, 0o600))
			r := replay.Replay{Rules: x.rules, Emit: func(out *device.Output) error { return log.Publish(x.Context(), out.Messages) }}
			x.must(recording.Files{Paths: []string{path}}.Each(x.Context(), r.Feed))
			x.must(r.Finish())
			return &log
		}
		key := stored.Key(string(stream.Privilege), "a", "phone")
		x.equal("the recording's events", byDevice(replayed(lines))[key], byDevice(&x.log.Log)[key])
		cut, _, _ := bytes.Cut(lines, []byte(`{"control":"tick"`))
		x.equal("the events of a recording that ends before the time", len(byDevice(replayed(cut))[key]), 1)
		x.must(x.againstReplay())
	})
}

func TestAnErasureLeavesNoAwaitedDevice(t *testing.T) {
	run(t, func(x *tester) {
		x.start()
		x.doubt("alice")
		x.settle()
		x.act(control.Record{Kind: control.Erase, User: "alice", Device: control.AnyDevice})
		x.pass(10 * time.Minute)
		x.equal("entries that name the user", x.traces("alice"), "[]")
		x.must(x.againstReplay())
	})
}

func TestAnUnreadableStateIsAFaultAndStopsNoOperatorsLock(t *testing.T) {
	run(t, func(x *tester) {
		x.start()
		x.send("a/phone", 0, 0.1)
		x.send("a/tablet", 0, 0.1)
		x.act(control.Record{Kind: control.Lock, User: "a", Device: "tablet"})
		x.settle()
		x.overwrite(stored.Users, "a", []byte("damaged"))
		x.send("a/phone", 5, 0.1)
		x.equal("the fault", x.listing("a.phone").Fault, device.UnreadableState)

		x.act(control.Record{Kind: control.Lock, User: "a", Device: "phone"})
		x.send("a/phone", 6, "ok")
		x.send("a/tablet", 6, "ok")
		x.equal("the last events", x.last("a/phone")+", "+x.last("a/tablet"), "4 operator, 4 operator")
		x.equal("the fault afterwards", x.listing("a.phone").Fault, "")
	})
}

func TestAnUnreadableModelIsAFault(t *testing.T) {
	run(t, func(x *tester) {
		x.start()
		x.send("a/phone", 0, 0.1)
		x.settle()
		var u device.User
		x.must(stored.Decode(x.stored(stored.Users, "a"), &u))
		u.Devices["phone"].Models = []device.Model{{Version: 1}}
		x.overwrite(stored.Users, "a", stored.Encode(u))
		x.overwrite(stored.Models, stored.ModelKey("a", "phone", 1), []byte("damaged"))
		x.send("a/phone", 5, 0.1)
		d, err := (&fleet.Fleet{Store: x.settled(), Rules: x.rules}).Device(x.Context(), "a", "phone")
		x.must(err)
		x.equal("the device", fmt.Sprint(d.Status, " ", d.Cause), "faulty unreadable_model")
	})
}

// settled returns the store, with the number of partitions that a service records.
func (x *tester) settled() *faultyStore {
	x.must(stored.Settle(x.Context(), x.store, 1))
	return x.store
}

func TestTheSweeperCountsTheFleetAndEndsAnIdleDevicesShadowLock(t *testing.T) {
	run(t, func(x *tester) {
		x.rules.Shadow = true
		w := x.start()
		x.steal("a/phone", 0)
		x.send("b/phone", 0, "ok")
		x.settle()
		w.stop()

		x.rules.Shadow = false
		w = x.start()
		view := &fleet.Fleet{Store: x.settled(), Rules: x.rules}
		sweeper := &operate.Sweeper{
			Operator:   operate.Operator{Store: x.store, Fleet: view, Control: x.control},
			Partitions: w.Partitions, Log: slog.New(slog.DiscardHandler), Devices: operate.NewGauge(w.registry),
		}
		ctx, stop := context.WithCancel(x.Context())
		defer stop()
		go sweeper.Run(ctx)
		x.settle()
		x.equal("the last event", x.last("a/phone"), "1 shadow")
		x.equal("the devices counted", w.metric("devices"), 2)

		found := func(status string) (users []string) {
			page, err := view.Find(x.Context(), fleet.Query{Status: status})
			x.must(err)
			for _, d := range page.Devices {
				users = append(users, d.User)
			}
			return users
		}
		x.equal("by status", fmt.Sprint(found("protected"), found("learning"), found("silent"), found("Learning, protected")), "[a] [b] [] [a b]")
		x.pass(65 * time.Minute)
		x.equal("the silent ones", found("silent"), "[a b]")
	})
}
