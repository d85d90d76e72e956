package device_test

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
)

// use plays a script, lets its last cycle close, and returns the latest change of level.
func (h *handset) use(script string) (last event.Change) {
	h.do(script)
	h.wait(30 * time.Second)
	for _, e := range h.out.Changes {
		last = e.Data
	}
	return last
}

// sittingScore returns the latest.
func (h *handset) sittingScore() float64 {
	for _, m := range slices.Backward(h.out.Messages) {
		var e event.CloudEvent[event.Scored]
		if h.must(json.Unmarshal(m.Value, &e)); e.Type == event.CycleScored {
			return *e.Data.SittingScore
		}
	}
	return math.NaN()
}

func (h *handset) at(level int) {
	h.Helper()
	if h.Level.Level != level {
		h.Fatalf("the device is at level %d, want %d: %+v", h.Level.Level, level, h.BMap)
	}
}

func TestAChangeOfHandsLocksWithinAMinute(t *testing.T) {
	for _, owner := range []string{"passcode alice*8", "finger alice*30", "alice*8"} {
		h := newEnrolled(t)
		if h.use(owner + " bob*2"); h.Locked() {
			t.Errorf("%s: two cycles locked the device", owner)
		}
		last := h.use("bob*2")
		if h.told(aTheft...); last.Comparison != event.BySitting || *last.SittingScore < 0.5 || last.Reason != "behavior" {
			t.Errorf("%s: the lock is %+v", owner, last)
		}
	}
}

func TestAnOwnerOnABadDayIsAskedOnceAndNotLocked(t *testing.T) {
	h := newEnrolled(t)
	if last := h.use("finger badday*20"); last.To.Level != 3 || last.Comparison != event.ByModel {
		t.Fatalf("the sitting ended with %+v", last)
	}
	h.use("finger")
	h.told("1>2 behavior", "2>3 behavior", "3>1 biometric")
	for range 3 {
		h.use("badday*20 locked finger badday locked finger")
	}
	h.told()
	if h.use("carol*8"); h.Level.Level == 1 {
		t.Error("the room for a bad day is a thief's too")
	}
}

func TestASnatchThatNobodyAnswersEndsInALock(t *testing.T) {
	h := newEnrolled(t)
	h.use("passcode bob*8")
	h.at(3)
	h.use("bob*50")
	h.at(3)
	h.use("bob*15")
	h.at(4)
}

func TestASnatcherGainsNothingFromHavingHadThePhone(t *testing.T) {
	for _, between := range []string{"alice*5", "alice"} {
		h := newEnrolled(t)
		h.use("passcode bob*8 passcode " + between + " locked passcode bob*8")
		h.at(3)
	}
}

func TestTheReferenceFollowsAnOwnerWhoShifts(t *testing.T) {
	h := newEnrolled(t)
	from, to := h.people.habits["alice"], h.people.habits["badday"]
	h.do("passcode alice*8")
	for step := range 60 {
		now := make([]float32, habitCount)
		for i := range now {
			now[i] = from[i] + (to[i]-from[i])*float32(step)/60
		}
		h.people.habits["shifting"] = now
		h.do("shifting")
	}
	if h.use("badday*10"); h.Locked() {
		t.Fatal("the owner was locked out")
	}
	followed := h.sittingScore()
	if h.use("carol*8"); followed > 0.001 || h.sittingScore() < 0.1 {
		t.Errorf("the owner scores %g, and then a thief %g", followed, h.sittingScore())
	}
}

func TestTheReferenceDoesNotDriftOverToAThief(t *testing.T) {
	h := newEnrolled(t)
	if h.use("passcode alice*12 bob*60"); h.sittingScore() < 0.9 {
		t.Errorf("after a quarter of an hour, the thief scores %g", h.sittingScore())
	}
}

func TestALockedScreenOrALongPauseEndsTheSitting(t *testing.T) {
	for name, c := range map[string]struct {
		between func(*handset)
		scores  int
	}{
		"screen":      {func(h *handset) { h.do("locked unlocked") }, 2},
		"long pause":  {func(h *handset) { h.wait(11 * time.Minute) }, 2},
		"short pause": {func(h *handset) { h.wait(8 * time.Minute) }, 8},
		"no lock":     {func(h *handset) { h.do("unlocked") }, 8},
	} {
		h := newEnrolled(t)
		h.use("passcode alice*6")
		c.between(h)
		if h.use("alice*2"); h.Sitting.Scores != c.scores || h.Sitting.Vouched != (c.scores == 8) {
			t.Errorf("%s: the sitting has %d scores, and is vouched for: %v", name, h.Sitting.Scores, h.Sitting.Vouched)
		}
	}
}

func TestASittingSurvivesARestartAtEveryCycle(t *testing.T) {
	events := func(restart bool) (all []string) {
		h := newEnrolled(t)
		for word := range strings.FieldsSeq("passcode " + strings.Repeat("badday ", 14) + "finger " + strings.Repeat("alice ", 14) + "bob bob bob bob bob") {
			if h.use(word); restart {
				h.restart()
			}
		}
		h.at(4)
		for _, m := range h.out.Messages {
			all = append(all, string(m.Value))
		}
		return all
	}
	if got, want := events(true), events(false); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAModelThatArrivesDuringASittingLosesNoneOfIt(t *testing.T) {
	h := newEnrolled(t)
	h.use("passcode alice*12")
	h.install(control.Record{Kind: control.Model, T: 2, Model: trained(h.people.evidence(enrolled().habits, 24), enrolled().cohort[2:])})
	h.use("alice")
	h.at(1)
	h.use("bob*4")
	h.at(4)
	if seen, _ := json.Marshal(h.Sittings()["current"]); !strings.Contains(string(seen[:200]), `"point"`) {
		t.Errorf("the reference is %s", seen)
	}
}

func TestThePapersPolicyKnowsNoSittings(t *testing.T) {
	h := newEnrolled(t, func(c *config.Config) { c.BMap.Policy = "paper" })
	if last := h.use("passcode badday*4"); last.To.Level != 4 || last.Comparison != "" || last.SittingScore != nil {
		t.Errorf("got %+v", last)
	}
}

func TestWhatABiometricOpens(t *testing.T) {
	h := newHandset(t)
	h.use("thief*9 finger")
	h.told(append(aTheft, "4>1 biometric")...)
	h.use("wrong*5 finger")
	h.told("1>4 guessing")

	h = newHandset(t, func(c *config.Config) { c.BMap.RequirePasscode = true })
	h.use("thief*5 finger thief*9 finger")
	h.told("1>2 behavior", "2>3 behavior", "3>1 biometric", "1>2 behavior", "2>3 behavior", "3>4 behavior")
	h.use("passcode")
	h.told("4>1 passcode")
}

func TestAFailedBiometricCountsForNothing(t *testing.T) {
	h := newHandset(t)
	h.use("thief*5 wrong")
	was := h.BMap
	for range 10 {
		h.now += 1000
		h.Apply(recording.Entry{Batch: &event.Batch{T: h.now, Events: []event.Event{{Type: event.Biometric}}}, LogTime: h.now}, h.Next)
	}
	if h.BMap != was {
		t.Errorf("the state went from %+v to %+v", was, h.BMap)
	}
}
