package device_test

import (
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
)

func TestNoCredentialOpensAnOperatorsLock(t *testing.T) {
	h := newHandset(t, func(c *config.Config) { c.Enrol.Confirm = true })
	h.do("owner")
	h.operator(control.Lock)
	h.told("1>4 operator")
	h.restart()
	h.do("wrong passcode finger pin owner*50")
	h.told()
	if h.Enrolment.Approved || h.Sitting.Vouched || h.BMap.WrongPasscodes != 1 || len(h.noticed(event.DeviceReset)) > 0 {
		t.Errorf("a credential counted as one that opened: %+v", h.State)
	}
	h.operator(control.Unlock)
	h.told("4>1 operator")
	h.do("thief*9 passcode")
	h.told(append(aTheft, "4>1 passcode")...)
}

func TestARefusedPasscodeNeitherHidesAGuessNorWorksLater(t *testing.T) {
	h := newHandset(t)
	h.do("owner")
	h.operator(control.Lock)
	h.offline = true
	h.do("wrong passcode")
	guess, passcode := h.queued[0], h.queued[1]
	h.queued = []*event.Batch{passcode.Clone(), guess}
	if h.upload(2, 0); h.BMap.WrongPasscodes != 1 {
		t.Error("the guess before the refused passcode did not count")
	}
	h.operator(control.Unlock)
	h.offline = false
	h.do("thief*9")
	h.Apply(recording.Entry{Batch: passcode, LogTime: h.now}, h.Next)
	h.told(append([]string{"1>4 operator", "4>1 operator"}, aTheft...)...)
}

func TestAnOperatorsLockIsAnnouncedWhateverTheDeviceIsDoing(t *testing.T) {
	h := newHandset(t)
	h.do("thief*9")
	h.told(aTheft...)
	h.operator(control.Pause, time.Hour.Milliseconds())
	h.operator(control.Lock)
	h.do("passcode")
	h.operator(control.Reset)
	h.told("4>4 operator", "4>1 reset")
}

func TestAnUnlockEndsAnExplosionAndLeavesEnrolmentAlone(t *testing.T) {
	h := newHandset(t)
	h.do("owner wrong*5 badpin*5")
	h.operator(control.Unlock)
	h.do("owner*4 wrong*4 passcode")
	h.told("1>4 guessing", "4>1 operator")
	if h.BMap.Alpha == 0 || len(h.noticed(event.DeviceReset)) > 0 {
		t.Errorf("got %+v", h.BMap)
	}
}

func TestABacklogCannotUndoAnUnlockOrAReset(t *testing.T) {
	for _, act := range []control.Kind{control.Unlock, control.Reset} {
		for name, skew := range map[string]time.Duration{"true": 0, "fast": 4 * time.Minute, "slow": -10 * time.Minute, "years slow": -20_000 * time.Hour} {
			t.Run(string(act)+"/"+name, func(t *testing.T) {
				h := newHandset(t)
				h.skew = skew.Milliseconds()
				h.do("owner")
				h.offline = true
				h.do("thief*200 wrong*6")
				h.upload(20, time.Second)
				h.told(aTheft...)

				h.operator(act) // in the middle of the upload
				h.out.Changes = nil
				h.upload(70, time.Second)
				h.wait(5 * time.Minute) // which is interrupted
				h.restart()
				h.upload(len(h.queued), time.Second)
				h.told()

				h.offline = false
				h.do("thief*10") // seven lock, a slow clock costs two, and one closes the last cycle
				h.wait(time.Minute)
				h.told(aTheft...)
			})
		}
	}
}

func TestASlowClockIsNotTakenForABacklogForLong(t *testing.T) {
	h := newHandset(t)
	h.skew = -6 * time.Hour.Milliseconds()
	h.do("owner*3")
	h.operator(control.Unlock)
	h.do("thief*9")
	h.wait(time.Minute)
	h.told(aTheft...)
}

func TestAClockThatImitatesABacklogGainsTenMinutesAtMost(t *testing.T) {
	h := newHandset(t)
	h.skew = -6 * time.Hour.Milliseconds()
	h.do("owner")
	h.operator(control.Unlock)
	for range 40 + 9 {
		h.skew += 15_000
		h.do("thief")
	}
	h.told(aTheft...)
}
