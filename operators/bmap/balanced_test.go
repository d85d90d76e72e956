package bmap_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/operators/bmap"
)

func logistic(z float64) float64 { return 1 / (1 + math.Exp(-z)) }

// phone is a device under the balanced policy.
type phone struct {
	*bmap.Map
	bmap.State
	cycle int64
}

// calibrated has strangers' log-odds at 1, 3 and 5, whose deviation is 2.
func calibrated(budget float64) *phone {
	config := bmap.Defaults(bmap.Balanced)
	config.FalseLocks = budget
	m := must(bmap.New(config, must(bmap.Calibrate([]float64{0.02, 0.1, 0.3}, []float64{logistic(1), logistic(3), logistic(5)}))))
	return &phone{Map: m, State: m.Start()}
}

func external() *phone {
	m := must(bmap.New(bmap.Defaults(bmap.Balanced), must(bmap.Declare(0.3, 0.7))))
	return &phone{Map: m, State: m.Start()}
}

// repeat returns the level after each of n equal scores.
func (p *phone) repeat(n int, score float64) (levels []int) {
	for range n {
		p.cycle++
		levels = append(levels, p.Observe(&p.State, p.cycle, score).To)
	}
	return levels
}

func (p *phone) passcode(correct bool) { p.Passcode(&p.State, p.cycle, correct) }

// expect checks that the slack reaches 0.2 deviations either side of these log-odds.
func (p *phone) expect(t *testing.T, when string, middle float64) {
	t.Helper()
	near(t, when+": alpha", p.Alpha, logistic(middle-0.4), 1e-4)
	near(t, when+": beta", p.Beta, logistic(middle+0.4), 1e-4)
}

// A fall is 0.3 and a rise 0.2. Levels are lost past 2/3, 4/3 and 2, and regained
// at 2/3 and 0.
func TestBalancedStepsThroughTheLevelsAndDoesNotFlap(t *testing.T) {
	p := external()
	for i, c := range []struct {
		score  float64
		levels []int
	}{
		{0.95, []int{1, 1, 2, 2, 3}},
		{0.1, []int{3, 3, 3, 3, 2, 2, 2, 1}},
		{0.71, []int{1, 1, 2, 2, 3, 3, 4}},
		{0, []int{4}},
	} {
		if got := p.repeat(len(c.levels), c.score); !slices.Equal(got, c.levels) {
			t.Errorf("run %d gives the levels %v, want %v", i, got, c.levels)
		}
	}
}

// Three quarters of the way across the slack, a step is −0.2 + 0.75 · 0.5.
func TestAStrangerInTheSlackIsNotHeldAtTheTop(t *testing.T) {
	p := external()
	p.repeat(3, 0.1)
	p.repeat(4, 0.6)
	near(t, "the position", p.Position, 0.7, 1e-9)
}

func TestADeepScoreTakesALongerStep(t *testing.T) {
	for logOdds, want := range map[float64]float64{1.61: 0.3, 3.6: 0.35, 5.6: 0.4, 9: 0.4} { // β is at 1.6
		p := calibrated(1)
		p.repeat(1, logistic(logOdds))
		near(t, "the position", p.Position, want, 1e-3)
	}
}

func TestTheBudgetPlacesTheBubbles(t *testing.T) {
	for budget, deviations := range map[float64]float64{1: 0.6, 0.25: 1.6, 4: 0.1} {
		calibrated(budget).expect(t, "at first", 2*deviations)
	}
}

func TestTheBubblesCloseInDuringASitting(t *testing.T) {
	p := calibrated(1)
	p.repeat(1, logistic(-1.5)) // asks for −0.75 − 0.6 + 0.85 deviations, and gets half
	p.expect(t, "after one score", 2*(0.6-0.25))
	p.repeat(10, 0.001)
	p.expect(t, "after many", 0)
	if p.Anchor(&p.State) != p.Bubbles {
		t.Error("external scores would be judged by bubbles that are not the device's")
	}
	same := *p
	if same.repeat(7, 0.65); !same.Locked() {
		t.Errorf("a change of hands ends at level %d", same.Level())
	}
	p.cycle += 40
	if p.repeat(7, 0.65); p.Position != 0 {
		t.Errorf("the same scores in a new sitting end at %g", p.Position)
	}
}

func TestAnOwnerWhoScoresBadlyTodayIsLockedOnce(t *testing.T) {
	p := calibrated(1)
	p.repeat(7, logistic(2))
	if !p.Locked() {
		t.Fatal("not locked")
	}
	p.passcode(true)
	if levels := p.repeat(40, logistic(2)); slices.Max(levels) != 1 {
		t.Errorf("after the passcode, the levels are %v", levels)
	}
	p.repeat(100, logistic(-0.5)) // asks for no offset
	p.expect(t, "when the allowance has relaxed", 1.2)
}

func TestAPasscodeMakesNoRoomForAThief(t *testing.T) {
	thief := logistic(3)
	first := calibrated(1).repeat(7, thief)

	recovered := calibrated(1)
	recovered.repeat(7, thief)
	recovered.passcode(true)
	recovered.repeat(4, logistic(-0.5))

	snatched := calibrated(1)
	snatched.passcode(true)

	late := calibrated(1)
	late.repeat(7, thief)
	late.passcode(true)
	late.cycle += 8

	for name, p := range map[string]*phone{"second theft": recovered, "snatch": snatched, "two minutes on": late} {
		if got := p.repeat(7, thief); !slices.Equal(got, first) || !p.Locked() {
			t.Errorf("%s: the levels are %v, and were %v in a first theft", name, got, first)
		}
	}
}

// This stranger knows the bubbles, and leans on them as hard as avoids a lock.
func TestAPatientStrangerGainsNoRoom(t *testing.T) {
	p, random := calibrated(1), rand.New(rand.NewPCG(1, 1))
	for range 20_000 {
		score := p.Alpha
		if p.Position < 1.5 && p.Gap < 10 {
			score += (1 - p.Alpha) * random.Float64() * random.Float64()
		}
		p.cycle += int64(random.IntN(45))
		if p.repeat(1, score); p.Locked() || p.Alpha > p.Initial().Alpha || p.Beta > p.Initial().Beta {
			t.Fatalf("from %+v, the state came to %+v", p.Initial(), p.State)
		}
	}
}

func TestAWrongPasscodeBringsTheBubblesDownForAWhile(t *testing.T) {
	p := calibrated(1)
	p.repeat(1, logistic(-0.5))
	p.passcode(false)
	near(t, "beta", p.Beta, logistic(1.6)-0.1, 2e-4) // the longest step of the filter
	p.repeat(40, logistic(-0.5))
	p.expect(t, "later", 1.2)
}

func TestCopiedScoresMakeNoRoom(t *testing.T) {
	p := calibrated(1)
	p.repeat(7, 0.99)
	p.passcode(true)
	p.ObserveSuspect(&p.State, p.cycle+1, 0.99)
	p.expect(t, "after one", 1.2)
}
