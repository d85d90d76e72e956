package bmap_test

import (
	"encoding/json"
	"math"
	"os"
	"testing"

	"pgregory.net/rapid"

	"github.com/bubblemap/bubblemap/internal/lab/testenv/seeded"
	"github.com/bubblemap/bubblemap/operators/bmap"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func paper(levels int, calibration bmap.Calibration) (*bmap.Map, *bmap.State) {
	config := bmap.Defaults(bmap.Paper)
	config.Levels, config.MaxGap = levels, 4
	m := must(bmap.New(config, calibration))
	return m, new(m.Start())
}

func standard() (*bmap.Map, *bmap.State) { return paper(4, must(bmap.Declare(0.3, 0.7))) }

func near(t *testing.T, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Fatalf("%s is %.6f, want %.6f", name, got, want)
	}
}

// The values are worked by hand in docs/algorithm.md.
func TestBothExpansionsMatchTheWorkedExample(t *testing.T) {
	for correct, want := range map[bool]bmap.Bubbles{true: {Alpha: 0.38697, Beta: 0.7}, false: {Alpha: 0.3, Beta: 0.6}} {
		m, s := standard()
		m.Observe(s, 0, 0.9)
		m.Observe(s, 1, 0.45)
		near(t, "the position", s.Position, 2, 0)
		m.Passcode(s, 2, correct)
		near(t, "alpha", s.Alpha, want.Alpha, 5e-6)
		near(t, "beta", s.Beta, want.Beta, 5e-6)
	}
}

func TestLongRunsMatchAnIndependentProgram(t *testing.T) {
	var cases []struct {
		Levels                    int
		Bubbles, Owner, Strangers []float64
		Steps                     [][6]any
	}
	if err := json.Unmarshal(must(os.ReadFile("testdata/reference.json")), &cases); err != nil || len(cases) == 0 {
		t.Fatal(err)
	}
	for _, c := range cases {
		calibration, _ := bmap.Calibrate(c.Owner, c.Strangers)
		tolerance := 0.005 // our kernel estimates are tables
		if c.Bubbles != nil {
			calibration, tolerance = must(bmap.Declare(c.Bubbles[0], c.Bubbles[1])), 1e-9
		}
		m, s := paper(c.Levels, calibration)
		for _, step := range c.Steps {
			switch cycle := int64(step[1].(float64)); step[0] {
			case "score":
				m.Observe(s, cycle, step[2].(float64))
			case "pin":
				m.PIN(s, true)
			default:
				m.Passcode(s, cycle, step[0] == "correct")
			}
			near(t, "the level", float64(s.Level()), step[3].(float64), 0)
			near(t, "alpha", s.Alpha, step[4].(float64), tolerance)
			near(t, "beta", s.Beta, step[5].(float64), tolerance)
		}
	}
}

func TestInitialMappingOrdersTheBubblesAndKeepsThemApart(t *testing.T) {
	for name, c := range map[string]struct {
		owner, strangers []float64
		alpha, beta      float64
	}{
		"overlapping": {[]float64{0.1, 0.6}, []float64{0.4, 0.9}, 0.4, 0.6},
		"separate":    {[]float64{0.1, 0.2}, []float64{0.8, 0.9}, 0.2, 0.8},
		"touching":    {[]float64{0.5}, []float64{0.5}, 0.495, 0.505},
		"at the edge": {[]float64{1}, []float64{1}, 0.99, 1},
	} {
		m, _ := paper(4, must(bmap.Calibrate(c.owner, c.strangers)))
		near(t, name+": alpha", m.Initial().Alpha, c.alpha, 1e-12)
		near(t, name+": beta", m.Initial().Beta, c.beta, 1e-12)
	}
}

func TestOneOddCycleLocksUnderPaperButNotUnderBalanced(t *testing.T) {
	calibration := must(bmap.Calibrate([]float64{0.02, 0.05, 0.1, 0.15}, []float64{0.85, 0.9, 0.95, 0.98}))
	for policy, locks := range map[bmap.Policy]bool{bmap.Paper: true, bmap.Balanced: false} {
		m := must(bmap.New(bmap.Defaults(policy), calibration))
		s := m.Start()
		if m.Observe(&s, 0, 0.99); s.Locked() != locks {
			t.Errorf("%s: level %d", policy, s.Level())
		}
	}
}

func TestGuessingEscalatesFromPasscodeToPINToOperator(t *testing.T) {
	m, s := standard()
	fail := func(times int, attempt func() bmap.Step) (last bmap.Step) {
		for range times {
			last = attempt()
		}
		return last
	}
	wrongPasscode := func() bmap.Step { return m.Passcode(s, 0, false) }
	wrongPIN := func() bmap.Step { return m.PIN(s, false) }

	fail(4, wrongPasscode)
	m.Passcode(s, 0, true)
	if step := fail(4, wrongPasscode); step.To != 1 {
		t.Fatal("a correct passcode did not clear the count")
	}
	if step := wrongPasscode(); step != (bmap.Step{From: 1, To: 4, Reason: bmap.Guessing, Exploded: true}) || s.Alpha != 0 {
		t.Fatalf("the fifth gave %+v, alpha %v", step, s.Alpha)
	}
	if m.Passcode(s, 0, true).To != 4 || wrongPasscode().Exploded {
		t.Fatal("a passcode acted on an exploded bubble")
	}
	fail(4, wrongPIN)
	if step := m.PIN(s, true); step.To != 1 || !step.Reblown || *s != m.Start() {
		t.Fatalf("the PIN gave %+v", step)
	}
	if !fail(5, wrongPIN).Exploded || m.PIN(s, true).To != 4 || m.Passcode(s, 0, true).To != 4 || m.Reset(s).To != 1 {
		t.Fatal("after five wrong PINs, a reset and nothing else must open the device")
	}
}

func TestANewModelBringsNewBubblesAndKeepsTheLevel(t *testing.T) {
	old, s := standard()
	old.Observe(s, 0, 0.9)
	old.Observe(s, 1, 0.45)
	old.Passcode(s, 2, false)
	for levels, want := range map[int]int{3: 2, 4: 3, 8: 7} {
		m, _ := paper(levels, must(bmap.Declare(0.2, 0.9)))
		open, locked := *s, *s
		old.Observe(&locked, 3, 0.9)
		m.Adopt(&open)
		m.Adopt(&locked)
		if open.Bubbles != m.Initial() || open.Level() != want || open.WrongPasscodes != 1 || locked.Level() != levels {
			t.Errorf("%d levels: %+v, and the lock is at level %d", levels, open, locked.Level())
		}
	}
}

func TestTheBoundsHoldForAnyInput(t *testing.T) {
	score := rapid.OneOf(rapid.Float64Range(0, 1), rapid.SampledFrom([]float64{0, 0.005, 0.5, 0.995, 1}))
	seeded.Check(t, 300, func(t *rapid.T) {
		config := bmap.Defaults(rapid.SampledFrom([]bmap.Policy{bmap.Paper, bmap.Balanced}).Draw(t, "policy"))
		config.Levels, config.Theta = rapid.IntRange(3, 12).Draw(t, "levels"), score.Draw(t, "theta")
		config.MaxGap, config.MaxAttempts = rapid.IntRange(0, 5).Draw(t, "gap"), rapid.IntRange(1, 40).Draw(t, "attempts")
		config.FalseLocks = rapid.Float64Range(0.1, 5).Draw(t, "budget")
		calibration, err := bmap.Declare(score.Draw(t, "alpha"), score.Draw(t, "beta"))
		if err != nil {
			scores := rapid.SliceOfN(score, 1, 20)
			calibration = must(bmap.Calibrate(scores.Draw(t, "owner"), scores.Draw(t, "strangers")))
		}
		m := must(bmap.New(config, calibration))
		s := m.Start()
		for cycle, kind := range rapid.SliceOfN(rapid.IntRange(0, 20), 50, 150).Draw(t, "inputs") {
			was, mayRise := s, false
			switch value := rapid.OneOf(score, rapid.SampledFrom([]float64{math.NaN(), math.Inf(1), -1})); {
			case kind < 8:
				m.Observe(&s, int64(cycle), value.Draw(t, "score"))
				mayRise = !was.Locked()
			case kind < 10:
				m.ObserveSuspect(&s, int64(cycle), value.Draw(t, "score"))
			case kind < 19:
				mayRise = kind < 13 && !was.Exploded
				m.Passcode(&s, int64(cycle), kind < 13)
			default:
				mayRise = kind == 19
				m.PIN(&s, kind == 19)
			}
			if !mayRise && (s.Position < was.Position || s.Level() < was.Level()) {
				t.Fatalf("input %d raised privilege from %+v to %+v", kind, was, s)
			}
			if !(0 <= s.Alpha && s.Alpha <= s.Beta-0.01 && s.Beta <= 1 && 0 <= s.Position && s.Position <= float64(config.Levels-1)) {
				t.Fatalf("out of bounds: %+v", s)
			}
			if follows := config.Policy == bmap.Balanced && err != nil; kind < 19 && !s.Exploded && !follows && (s.Alpha-was.Alpha > 0.1+1e-12 || was.Beta-s.Beta > 0.1+1e-12) {
				t.Fatalf("the bubbles jumped from %+v to %+v", was.Bubbles, s.Bubbles)
			}
			for _, f := range []bmap.Filter{s.Legitimate, s.Illegitimate} {
				if !(f.P00 >= 0 && f.P11 >= 0 && f.P00*f.P11-f.P01*f.P01 >= -1e-18 && math.Abs(f.Velocity) < 1e6) {
					t.Fatalf("the filter is unsound: %+v", f)
				}
			}
		}
	})
}

func TestAStepAllocatesNothing(t *testing.T) {
	for _, policy := range []bmap.Policy{bmap.Paper, bmap.Balanced} {
		m := must(bmap.New(bmap.Defaults(policy), must(bmap.Calibrate([]float64{0.1, 0.6}, []float64{0.4, 0.9}))))
		s := new(m.Start())
		if n := testing.AllocsPerRun(100, func() { m.Observe(s, 0, 0.5); m.Passcode(s, 0, false); m.Passcode(s, 0, true) }); n != 0 {
			t.Errorf("%s: %v allocations", policy, n)
		}
	}
}

func TestBadSettingsAreRefused(t *testing.T) {
	_, declared := bmap.Declare(0.5, 0.505)
	_, empty := bmap.Calibrate(nil, []float64{1})
	_, nan := bmap.Calibrate([]float64{math.NaN()}, []float64{1})
	_, zero := bmap.New(bmap.Defaults(bmap.Paper), bmap.Calibration{})
	lavish := bmap.Defaults(bmap.Balanced)
	lavish.FalseLocks = 6
	for i, err := range []error{lavish.Check(), declared, empty, nan, zero, bmap.Defaults("other").Check(), bmap.Config{Policy: bmap.Paper, Levels: 2}.Check()} {
		if err == nil {
			t.Errorf("case %d was accepted", i)
		}
	}
	if _, err := bmap.Declare(0.29, 0.3); err != nil {
		t.Error(err)
	}
}
