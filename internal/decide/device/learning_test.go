package device_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
)

// day plays sittings that are an hour apart.
func (h *handset) day(sittings ...string) {
	for _, s := range sittings {
		h.use(s)
		h.wait(time.Hour)
	}
}

func TestAModelLearnsASittingThatALaterOneAgreesWith(t *testing.T) {
	h := newEnrolled(t)
	if h.day("passcode badday*8 passcode badday*20"); len(h.table(stored.Jobs)["alice.phone"]) > 0 {
		t.Fatal("one sitting asked for a model")
	}
	h.day("finger badday*20", "finger badday*4")
	whose, job, cycles := h.learnt()
	if !slices.Equal(whose, []string{"badday"}) || len(cycles) != 24 {
		t.Fatalf("the request has %d cycles of %q, want 12 of each of two sittings", len(cycles), whose)
	}

	mean := func(name string) (sum float64) {
		for _, e := range h.people.evidence(h.people.habits[name], 10) {
			result, _ := h.Profile().Score(e)
			sum += result.Score / 10
		}
		return sum
	}
	before := mean("badday")
	owner := append(h.people.evidence(enrolled().habits, 24), cycles...)
	h.install(control.Record{Kind: control.Model, T: 2, Job: job.Number, Model: trained(owner, enrolled().cohort)})
	if before < 0.9 || mean("badday") > 0.2 || mean("alice") > 0.2 || mean("bob") < 0.8 {
		t.Errorf("the bad day went from %.2f to %.2f; alice scores %.2f and bob %.2f", before, mean("badday"), mean("alice"), mean("bob"))
	}
}

func TestNobodyElseTeachesTheModel(t *testing.T) {
	const owner = "passcode alice*12"
	for name, sittings := range map[string][]string{
		"snatched":                  {"passcode bob*20"},
		"lent for a minute":         {"passcode bob*5 locked"},
		"lent after a moment":       {"passcode alice*2 bob*5 locked"},
		"lent later":                {"passcode alice*8 bob*3 locked"},
		"handed back after prompts": {"passcode bob*8 passcode bob*12 passcode bob*12"},
		"lent to two people":        {"passcode bob*5", "passcode carol*5"},
		"never unlocked":            {"bob*6", "bob*6", "bob*6"},
		"guessed at":                {"passcode bob*5 wrong", "passcode bob*5 wrong"},
	} {
		h := newEnrolled(t)
		h.day(slices.Concat([]string{owner}, sittings, []string{owner, owner})...)
		if whose, _, _ := h.learnt(); !slices.Equal(whose, []string{"alice"}) {
			t.Errorf("%s: the model learns from %q", name, whose)
		}
	}
}

func TestLearningIsBoundedAndSpreadsOverDays(t *testing.T) {
	h := newEnrolled(t)
	for range 10 * 24 {
		h.day("finger alice*12")
	}
	_, _, cycles := h.learnt()
	days := time.Duration(cycles[len(cycles)-1].Time-cycles[0].Time) * time.Millisecond / (24 * time.Hour)
	if len(cycles) != 96 || days < 6 || h.Enrolment.ConfirmedSlots > 120 || h.Enrolment.Update.Lessons > 22 {
		t.Errorf("%d cycles span %d days, in %d slots, after %d trainings", len(cycles), days, h.Enrolment.ConfirmedSlots, h.Enrolment.Update.Lessons)
	}

	h.Erase(h.now, h.now)
	for key, value := range h.table(stored.Samples) {
		if value != nil {
			t.Errorf("erasing left %s", key)
		}
	}
}

func TestNothingIsLearntWithUpdatesOff(t *testing.T) {
	h := newEnrolled(t, func(c *config.Config) { c.Enrol.Update = false })
	if h.day("passcode alice*12", "passcode alice*12"); h.Enrolment.ConfirmedSlots > 0 {
		t.Errorf("got %+v", h.Enrolment)
	}
}

func TestAnUpdateWithNoCohortDoesNotReplaceAModelThatHadOne(t *testing.T) {
	h := newEnrolled(t)
	h.day("passcode alice*12", "passcode alice*12")
	_, job, cycles := h.learnt()
	h.install(control.Record{Kind: control.Model, T: 2, Job: job.Number, Model: trained(cycles, nil)})
	if h.Version != 1 || !slices.Contains(h.noticed(event.DeviceLearning), "unusable") {
		t.Errorf("model %d is in force, after the notices %q", h.Version, h.noticed(event.DeviceLearning))
	}
}

func TestAForkGoesItsOwnWay(t *testing.T) {
	h := newEnrolled(t)
	h.day("passcode alice*12")
	h.use("passcode alice*3")
	before := stored.Encode(h.State)
	other := *h
	other.Device = h.Fork(&other.out)
	if other.use("alice*20 wrong bob*8 pin alice*30"); !bytes.Equal(stored.Encode(h.State), before) {
		t.Error("using the fork changed the device")
	}
}

func TestAHistoryOfFormat1Opens(t *testing.T) {
	var points []device.Point
	old := []any{[]any{5000, 0, 2, 9000, 3000, 7000, map[string]int{"gait": 8000}}}
	if err := stored.Decode(stored.Encode(old), &points); err != nil || points[0].Beta != 7000 || points[0].Parts.ByScheme()["gait"] != 8000 {
		t.Errorf("got %+v, %v", points, err)
	}
}
