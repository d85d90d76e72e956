package bmap_test

import (
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/operators/bmap"
)

// weigh gives a sitting's evidence n times, and returns the level after each.
func (p *phone) weigh(n int, e bmap.Evidence) (levels []int) {
	for range n {
		p.cycle++
		e.Age++
		levels = append(levels, p.Weigh(&p.State, p.cycle, e).To)
	}
	return levels
}

// Each of the opening scores goes 1/6.1 of the way to the prompt. From there, a budget
// of 0.1 leaves 60 scores to the lock.
func TestTheModelAlonePromptsSoonAndLocksLate(t *testing.T) {
	levels := calibrated(0.1).weigh(80, bmap.Evidence{Score: 0.999, Vouched: true})
	if first := []int{slices.Index(levels, 2), slices.Index(levels, 3), slices.Index(levels, 4)}; first[0] != 3 || first[1] != 6 || first[2] < 65 || first[2] > 66 {
		t.Errorf("the levels begin at %v", first)
	}
	if levels := calibrated(0.1).weigh(80, bmap.Evidence{Score: 0.999, Vouched: true, Likeness: 0.8}); slices.Max(levels) != 1 {
		t.Errorf("a holder who is like the owner has the levels %v", levels)
	}
}

func TestWithNoCredentialABudgetOf1MovesAsObserveDoes(t *testing.T) {
	for _, score := range []float64{0.8, 0.9, 0.9999} {
		if got, want := calibrated(1).weigh(12, bmap.Evidence{Score: score}), calibrated(1).repeat(12, score); !slices.Equal(got, want) {
			t.Errorf("%g gives %v, want %v", score, got, want)
		}
	}
}

// With a budget of 0.1 the lock is at log-odds of 0.25, and each level 0.4 before.
func TestAChangeOfHandsSetsTheLevelAndAddsNothingUp(t *testing.T) {
	for _, c := range []struct {
		logOdds      float64
		since, level int
	}{{-1, 8, 1}, {-0.5, 8, 2}, {0.2, 8, 3}, {0.3, 8, 4}, {9, 1, 2}, {9, 2, 3}, {9, 3, 4}} {
		p := calibrated(0.1)
		e := bmap.Evidence{Score: 0.01, Vouched: true, Age: 10, Change: logistic(c.logOdds), Since: c.since}
		if levels := p.weigh(5, e); levels[0] != c.level || levels[4] != c.level {
			t.Errorf("%+v gives the levels %v", c, levels)
		}
		if e.Change = 0; c.level < 4 && p.weigh(1, e)[0] != 1 {
			t.Errorf("%+v: the level does not return", c)
		}
	}
}

func TestAStepSaysWhichComparisonDecided(t *testing.T) {
	p := calibrated(0.1)
	if p.Weigh(&p.State, 1, bmap.Evidence{Score: 0.999, Age: 1}).Changed ||
		!p.Weigh(&p.State, 2, bmap.Evidence{Score: 0.999, Age: 2, Change: 0.9, Since: 2}).Changed {
		t.Errorf("got %+v", p.State)
	}
}

func TestTheOwnersUsualPlaceClearsNoDoubtOfBehaviour(t *testing.T) {
	for _, e := range []bmap.Evidence{{Score: 0.999, Vouched: true}, {Score: 0.01, Age: 9, Change: 0.5, Since: 8}} {
		p := calibrated(0.1)
		p.weigh(7, e)
		was := p.Position
		if p.repeat(30, 0.001); p.Position != was || p.Level() != 3 {
			t.Errorf("%+v: context took the position from %g to %g", e, was, p.Position)
		}
	}
	p := calibrated(0.1)
	p.repeat(4, 0.9999)
	if levels := p.repeat(10, 0.001); levels[0] != 3 || levels[9] != 1 {
		t.Errorf("context does not clear its own doubt: %v", levels)
	}
}

func TestSuspectEvidenceNeverRaises(t *testing.T) {
	p := calibrated(0.1)
	p.weigh(1, bmap.Evidence{Score: 0.01, Age: 9, Change: 0.5, Since: 8})
	if levels := p.weigh(20, bmap.Evidence{Score: 0.01, Age: 10, Suspect: true}); slices.Min(levels) != 3 {
		t.Errorf("the levels are %v", levels)
	}
}

func TestDoubtOutlastsItsSitting(t *testing.T) {
	p := calibrated(0.1)
	p.weigh(1, bmap.Evidence{Score: 0.01, Age: 9, Change: 0.5, Since: 8})
	p.cycle += 240
	if levels := p.weigh(3, bmap.Evidence{Score: 0.9}); slices.Min(levels) != 3 {
		t.Errorf("the next sitting has the levels %v", levels)
	}
}
