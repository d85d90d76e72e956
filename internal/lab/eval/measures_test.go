package eval

import (
	"math"
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/operators/bmap"
)

func streamOf(person string, scores ...[]float64) stream {
	s := stream{person: person}
	for i, score := range slices.Concat(scores...) {
		seen := &observed{scores: []event.Event{{Type: event.Score, Scheme: "x", Value: score}}}
		s.cycles = append(s.cycles, scored{int64(i) * 15_000, score, seen, score})
	}
	return s
}

func times(n int, score float64) []float64 { return slices.Repeat([]float64{score}, n) }

// declared has α = 0.3 and β = 0.7, and so steps of the base size.
func declared(owner stream, attackers ...stream) *trial {
	external := []config.External{{Name: "x", Alpha: new(0.3), Beta: new(0.7)}}
	return &trial{owner: owner, attackers: attackers, external: external, phones: map[scenario]*phone{}, untrained: map[scenario]*run{}}
}

func measured(t *testing.T, owner stream, attackers ...stream) *Row {
	t.Helper()
	row := &Row{}
	row.add(attempt{trial: declared(owner, attackers...), cycles: len(owner.cycles)})
	if err := new(runner).measure(t.Context(), row); err != nil {
		t.Fatal(err)
	}
	return row
}

func near(a, b float64) bool { return math.Abs(a-b) < 1e-9 }

// Scores of 0.9 lock the paper's policy at the third, and the threshold at the
// first. The average goes 0.41, 0.56, 0.66, 0.73, and the sum gains ln 9 = 2.2
// each time, so both lock at the fourth.
func TestFalseLocksWorkedByHand(t *testing.T) {
	row := measured(t, streamOf("owner", times(12, 0.9), times(8, 0.1)), streamOf("brief", times(7, 0.9)))
	for name, want := range map[string]float64{"paper": 20, "threshold": 60, "ewma": 15, "cusum": 15} {
		if p := row.Policies[name]; !near(p.FalseLocks, want) || p.Takeovers != 0 {
			t.Errorf("%s: %g false locks and %d takeovers, want %g and none", name, p.FalseLocks, p.Takeovers, want)
		}
	}
}

func TestTakeoversWorkedByHand(t *testing.T) {
	row := measured(t, streamOf("owner", times(16, 0.2)),
		streamOf("thief", times(8, 0.9)), streamOf("burglar", times(8, 0.9)), streamOf("twin", times(8, 0.1)))
	for name, seconds := range map[string]float64{"paper": 45, "threshold": 15, "ewma": 60, "cusum": 60} {
		p := row.Policies[name]
		if p.Takeovers != 24 || !near(p.Caught, 2.0/3) || p.FalseLocks != 0 || p.SecondsToLock == nil || *p.SecondsToLock != seconds {
			t.Errorf("%s: %+v, want two thirds of 24 caught after %g s", name, p, seconds)
		}
	}
	// Of 24 cycles, each thief has one at level 2, one at 3 and six locked.
	want := Levels{Time: [levels]float64{8.0 / 24, 2.0 / 24, 2.0 / 24, 12.0 / 24}, ChangesPerHour: 6.0 / 24 * 240}
	if got := row.Policies["paper"].Attackers; got != want {
		t.Errorf("the attackers' levels are %v, want %v", got, want)
	}
	// The twin passes always and the others never: Σ|xᵢ − xⱼ| / (2n²·mean) = 4/6.
	if !near(row.Gini, 2.0/3) || !near(row.EER, 1.0/3) {
		t.Errorf("the Gini coefficient is %g and the EER %g, want 2/3 and 1/3", row.Gini, row.EER)
	}
	if want := (Decisions{ACC: 0.8, PREC: 16.0 / 24, TAR: 1, TRR: 16.0 / 24, FAR: 8.0 / 24}); row.Alone != want {
		t.Errorf("the decisions are %+v, want %+v", row.Alone, want)
	}
}

// Under balanced, scores past β reach level 3 at the fifth and lock at the seventh.
func TestPromptsAndLocksAreCountedApart(t *testing.T) {
	row := measured(t, streamOf("owner", times(20, 0.9)), streamOf("twin", times(8, 0.1)))
	if locks := row.Policies["balanced"].FalseLocks; locks != 10 || row.StepUp.Prompts != 20 || row.StepUp.FalseLocks != 0 {
		t.Errorf("%g false locks, and with step-up %+v; want 10, and 20 prompts with no lock", locks, row.StepUp)
	}
	row = measured(t, streamOf("owner", times(8, 0.1)), streamOf("thief", times(5, 0.9), times(3, 0.1)))
	if row.StepUp.Prompted != 1 || row.StepUp.Caught != 0 {
		t.Errorf("a thief who stops short of the lock gives %+v", row.StepUp)
	}
}

func TestNoLockHoldsInTheEqualErrorRate(t *testing.T) {
	calibration, _ := bmap.Declare(0.3, 0.7)
	rules, err := bmap.New(bmap.Defaults(bmap.Paper), calibration)
	if err != nil {
		t.Fatal(err)
	}
	// From 1.5 the position goes 2.5, 3, 3, 2.5, 2, 1.5, 1.
	s := streamOf("", times(3, 0.9), times(4, 0.1))
	for shift, want := range map[float64]int{0: 5, -5: 0, 5: 7} {
		if got := pastTheMiddle(rules, shift)(s); got != want {
			t.Errorf("shifted by %g, %d cycles are rejected, want %d", shift, got, want)
		}
	}
}

func TestBubbleMapRidesOutSingleOddCycles(t *testing.T) {
	odd := func(usual, other float64) []float64 { return slices.Repeat(append(times(3, usual), other), 5) }
	if row := measured(t, streamOf("owner", odd(0.1, 0.9)), streamOf("thief", odd(0.9, 0.1))); !near(row.EER, 0.25) || row.EERBubbleMap != 0 {
		t.Errorf("the EER is %g alone and %g with BubbleMap, want 0.25 and 0", row.EER, row.EERBubbleMap)
	}
}

func TestCatchAtOneReadsTheUpperEnvelope(t *testing.T) {
	o := &outcome{}
	for i := range o.sweep {
		o.sweep[i] = tally{cycles: 200, takeovers: 100}
	}
	for i, p := range []point{{1, 40}, {1, 20}, {5, 80}, {9, 70}} {
		o.sweep[i].locks, o.sweep[i].caught = p.x, p.y
	}
	// One per 100 lies a quarter of the way from (0.5, 0.4) to (2.5, 0.8).
	if curve := envelope([]*outcome{o}); !near(readAt(curve, 1), 0.5) || readAt(curve, 4) != 0.8 {
		t.Errorf("the envelope is %v", curve)
	}
}

func TestTheBootstrapIntervalOfAMean(t *testing.T) {
	// A mean of 100 fair coins has a deviation of 0.05.
	_, got := bootstrap(slices.Concat(times(50, 0), times(50, 1)), func(v []float64) float64 {
		return total(v, func(x float64) float64 { return x }) / 100
	})
	if math.Abs(got[0]-0.402) > 0.015 || math.Abs(got[1]-0.598) > 0.015 {
		t.Errorf("the interval is %v, want 0.5 ± 0.098", got)
	}
}

// Seven scores of 1 lock the device, and the fifth wrong passcode explodes its bubble.
func TestGuessingWorkedByHand(t *testing.T) {
	owner := streamOf("", times(2, 0), times(14, 1))
	for right, want := range map[int]float64{3: 0, 6: 2} {
		if atTop, explosions := declared(owner).guess(owner, func(try int) bool { return try >= right }); atTop != 6 || explosions != want {
			t.Errorf("right at try %d: %g cycles at the top and %g explosions, want 6 and %g", right, atTop, explosions, want)
		}
	}
}
