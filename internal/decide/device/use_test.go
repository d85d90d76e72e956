package device_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/device"
)

func TestOnlyADeviceInDoubtAndInASittingIsLockedForGoingOffline(t *testing.T) {
	for script, locks := range map[string]bool{
		"unlocked thief*3":                        true,
		"unlocked owner wrong":                    true,
		"unlocked badpin":                         true,
		"locked finger thief*3":                   true, // the credential began the sitting
		"unlocked thief*3 locked unlocked":        true,
		"unlocked owner*3":                        false,
		"unlocked thief*3 locked":                 false,
		"unlocked owner locked thief*3":           false, // in a pocket
		"unlocked owner locked wrong":             false,
		"unlocked thief*3 passcode":               false,
		"unlocked badpin passcode":                false,
		"thief*5":                                 false, // it never reports the screen
		"passcode thief*5 wrong":                  false,
		"unlocked thief*3 owner*8 still still*10": false,
	} {
		t.Run(script, func(t *testing.T) {
			h := newHandset(t)
			h.do(script)
			if h.wait(5*time.Minute - time.Millisecond); h.Locked() {
				t.Fatal("it locked early")
			}
			h.wait(time.Millisecond)
			if _, waits := h.Device.Deadline(); h.Locked() != locks || waits || h.Awaited {
				t.Fatalf("locked: %v, and waiting: %v", h.Locked(), waits)
			}
		})
	}
}

func TestAnOfflineLockIsTheSameIfOnlyTheNextRecordShowsTheTime(t *testing.T) {
	var events [2]string
	for i := range events {
		h := newHandset(t)
		if h.do("unlocked thief*3"); i == 0 {
			h.wait(time.Hour)
		} else {
			h.now += time.Hour.Milliseconds()
		}
		h.do("finger")
		events[i] = fmt.Sprint(h.out.Messages)
		h.told("1>2 behavior", "2>4 offline", "4>1 biometric")
	}
	if events[0] != events[1] {
		t.Error("the events differ")
	}
}

func TestALockedScreenCountsHoweverLateButNotTwice(t *testing.T) {
	h := newHandset(t)
	h.do("unlocked thief*3")
	late := h.batch("locked")
	late.T++
	h.wait(time.Minute) // its cycle closes
	h.queued = []*event.Batch{late.Clone()}
	h.upload(1, 0)
	h.wait(time.Hour)
	h.told("1>2 behavior")

	h.do("unlocked still*2")
	h.queued = []*event.Batch{late}
	h.upload(1, 0)
	h.wait(time.Hour)
	h.told("2>4 offline")
}

func TestAPauseOrTheSettingTurnsTheOfflineLockOff(t *testing.T) {
	off, paused := newHandset(t, func(c *config.Config) { c.LockOfflineAfter = 0 }), newHandset(t)
	for _, h := range []*handset{off, paused} {
		h.do("unlocked thief*3")
		if h.wait(time.Minute); h == paused {
			h.operator(control.Pause, time.Hour.Milliseconds())
		}
		h.wait(2 * time.Hour)
		h.told("1>2 behavior")
	}
}

func lockUnscored(c *config.Config) { c.LockUnscoredAfter = 3 * time.Minute }

func TestLongUseWithNoScoreLocksIfAskedFor(t *testing.T) {
	for script, locks := range map[string]bool{
		"owner unlocked still*15":                 true,
		"owner touch*14":                          true,
		"owner unlocked still*9":                  false,
		"owner unlocked still*9 owner still*9":    false,
		"owner unlocked still*9 finger still*9":   false,
		"owner unlocked still*5 locked still*100": false,
		"owner still*100":                         false, // on a desk, for all that is known
		"unlocked touch*100":                      false, // still learning
	} {
		t.Run(script, func(t *testing.T) {
			h, unasked := newHandset(t, lockUnscored), newHandset(t)
			unasked.do(script)
			unasked.told()
			if h.do(script); locks {
				h.do("passcode still*5")
				h.told("1>4 unscored", "4>1 passcode")
			}
			h.told()
		})
	}
}

func TestAGapThatABacklogFillsIsNotUnscoredUse(t *testing.T) {
	h := newHandset(t, lockUnscored)
	h.do("unlocked owner*3")
	h.offline = true
	h.do("still*3 owner*30")
	h.upload(len(h.queued), time.Second)
	if h.told(); len(h.noticed(event.DeviceUnscored)) > 0 {
		t.Error("it was reported")
	}
}

func TestTheRosterFollowsTheStatus(t *testing.T) {
	h := newHandset(t, func(c *config.Config) { c.Enrol.Confirm = true })
	h.do("still")
	h.is(device.Waiting)
	h.do("passcode")
	h.is(device.Learning)
	h.do("owner unlocked still*3")
	h.is(device.Protected)
	h.do("still*8 finger")
	h.is(device.Unscored)
	h.do("owner*3")
	h.is(device.Protected)
	if got := fmt.Sprint(h.noticed(event.DeviceUnscored)); got != "[unscored scored]" {
		t.Errorf("the notices are %s", got)
	}
	h.operator(control.Pause, time.Minute.Milliseconds())
	h.is(device.Paused)
	h.wait(time.Minute)
	h.is(device.Protected)
	h.wait(time.Hour)
	h.operator(control.Silence)
	h.is(device.Silent)
	h.do("owner")
	h.is(device.Protected)
}

func TestADeviceWithAModelThatNeverReportsBecomesSilent(t *testing.T) {
	for _, models := range [][]device.Model{nil, {{Version: 1}}} {
		h := newHandset(t)
		h.Models = models
		h.operator(control.Approve)
		h.wait(59 * time.Minute)
		if h.operator(control.Silence); h.Silent {
			t.Fatal("it is silent too soon")
		}
		h.wait(time.Minute)
		if h.operator(control.Silence); models == nil {
			h.is(device.Learning)
		} else {
			h.is(device.Silent)
		}
	}
}
