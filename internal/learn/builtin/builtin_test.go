package builtin_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/learn/builtin"
	"github.com/bubblemap/bubblemap/internal/learn/roc"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

func train(t testing.TB, owner []score.Evidence, cohort [][]score.Evidence) *score.Profile {
	t.Helper()
	p, err := score.Train(builtin.Schemes(), owner, cohort)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func marshal(t testing.TB, p *score.Profile) []byte {
	t.Helper()
	data, err := p.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// parts returns each scheme's scores of the evidence.
func parts(p *score.Profile, evidence []score.Evidence) map[string][]float64 {
	all := map[string][]float64{}
	for _, e := range evidence {
		result, _ := p.Score(e)
		for name, s := range result.Parts {
			all[name] = append(all[name], s)
		}
	}
	return all
}

func TestEverySchemeTellsTheOwnerFromStrangers(t *testing.T) {
	for name, c := range map[string]struct{ hertz, cohort int }{
		"5 Hz": {5, 6}, "50 Hz": {50, 6}, "200 Hz": {200, 6}, "no cohort": {50, 0},
	} {
		t.Run(name, func(t *testing.T) {
			s, owner := everything, newPerson(1)
			s.hertz = c.hertz
			p := train(t, owner.evidence(15, s), cohort(c.cohort, 4, s))
			var strangers []score.Evidence
			for id := 2; id < 10; id++ {
				strangers = append(strangers, newPerson(id).evidence(1, s)...)
			}
			own, others := parts(p, owner.evidence(8, s)), parts(p, strangers)
			for _, r := range p.Reports() {
				if len(own[r.Scheme]) < 6 || len(others[r.Scheme]) < 6 {
					t.Errorf("%s scored %d and %d of 8 cycles: %+v", r.Scheme, len(own[r.Scheme]), len(others[r.Scheme]), r)
				} else if auc := roc.AUC(own[r.Scheme], others[r.Scheme]); auc < 0.9 {
					t.Errorf("%s has an AUC of %.2f", r.Scheme, auc)
				}
			}
		})
	}
}

func TestAMissingSensorOrFieldLeavesTheRest(t *testing.T) {
	owner := newPerson(1)
	p := train(t, owner.evidence(15, everything), cohort(6, 4, everything))
	c := owner.cycle(everything)
	c.Gyro = event.Series{}
	for _, stroke := range c.Strokes {
		for i := range stroke.Points {
			stroke.Points[i].Pressure = 0
		}
	}
	if r, _ := p.Score(score.Observe(builtin.Schemes(), c)); len(r.Parts) != 5 || r.Score > 0.5 {
		t.Errorf("the owner without a gyroscope or pressure scores %+v, want five parts and under 0.5", r)
	}
}

func TestAPhoneOnATableIsNoEvidence(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	still := func(z, noise float64) (s event.Series) {
		for dt := int32(0); dt < 15_000; dt += 20 {
			s.DT, s.Z = append(s.DT, dt), append(s.Z, float32(z+noise*random.NormFloat64()))
			s.X, s.Y = append(s.X, float32(noise*random.NormFloat64())), append(s.Y, float32(noise*random.NormFloat64()))
		}
		return s
	}
	accel, gyro, mag := still(9.8, 0.02), still(0, 0.003), still(-40, 0.5)
	for name, c := range map[string]*schemes.Cycle{
		"nothing": {}, "accelerometer": {Accel: accel}, "magnetometer": {Mag: mag},
		"all": {Accel: accel, Gyro: gyro, Mag: mag},
	} {
		c.End = 15_000
		if e := score.Observe(builtin.Schemes(), c); len(e.Rows) > 0 {
			t.Errorf("%s: evidence for %d schemes", name, len(e.Rows))
		}
	}
}

// oddCycle is within the limits of the decoder and the window, and nothing like
// a real one: gaps, repeated times, and values from the extremes.
func oddCycle(random *rand.Rand) *schemes.Cycle {
	extremes := []float32{0, 0, 1e-30, 1, -1, 9.8, 2000, -2000}[:1+random.IntN(8)]
	value := func() float32 { return extremes[random.IntN(len(extremes))] }
	gaps := []int32{0, 1, 20, 200, 440, 5000}[:1+random.IntN(6)]
	c := &schemes.Cycle{End: 15_000, UTCOffset: -720}
	for _, s := range []*event.Series{&c.Accel, &c.Gravity, &c.Gyro, &c.Mag, &c.Orientation} {
		for dt, n := int32(0), random.IntN(2)*random.IntN(300); dt < 15_000 && len(s.DT) < n; dt += gaps[random.IntN(len(gaps))] {
			*s = event.Series{DT: append(s.DT, dt), X: append(s.X, value()), Y: append(s.Y, value()), Z: append(s.Z, value())}
		}
	}
	for range random.IntN(4) {
		stroke := schemes.Stroke{DPI: float32(20 * random.IntN(2))}
		for dt, n := int32(-500), 2+random.IntN(5); len(stroke.Points) < n; dt += gaps[random.IntN(len(gaps))] {
			stroke.Points = append(stroke.Points, schemes.Point{DT: dt, X: 500 * value(), Y: value(), Pressure: value(), Size: 500 * value()})
		}
		c.Strokes = append(c.Strokes, stroke)
	}
	c.Events = []event.Event{
		{Type: event.Location, Lat: float64(90 * (random.IntN(3) - 1)), Lon: float64(180 * (random.IntN(3) - 1))},
		{Type: event.Battery, Level: float64(random.IntN(2))},
		{Type: event.Call},
	}
	return c
}

func TestOddInputGivesFiniteRowsAndModelsThatLoad(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	var evidence []score.Evidence
	for range 600 {
		c := oddCycle(random)
		for _, scheme := range builtin.Schemes() {
			for _, row := range scheme.Features(c) {
				if slices.ContainsFunc(row, func(v float32) bool { return !(math.Abs(float64(v)) <= math.MaxFloat32) }) {
					t.Fatalf("%s made the row %v", scheme.Name(), row)
				}
			}
		}
		evidence = append(evidence, score.Observe(builtin.Schemes(), c))
	}
	for _, others := range [][][]score.Evidence{nil, cohort(4, 3, everything)} {
		p, err := score.Load(builtin.Schemes(), marshal(t, train(t, evidence[:40], others)))
		if err != nil {
			t.Fatal(err)
		}
		for _, e := range evidence {
			if r, ok := p.Score(e); !ok || !(0 < r.Score && r.Score < 1) {
				t.Fatalf("the score is %+v, %v", r, ok)
			}
		}
	}
}

func TestNoTokenIsStoredInClear(t *testing.T) {
	p := train(t, newPerson(1).evidence(15, scene{events: true}), cohort(6, 4, scene{events: true}))
	if !p.Usable() || bytes.Contains(marshal(t, p), []byte("secret")) {
		t.Errorf("usable is %v, or the profile holds a token", p.Usable())
	}
}

// The thief carries the phone about the owner's own places.
func TestAThiefGainsNothingFromTheOwnersContext(t *testing.T) {
	p := train(t, newPerson(1).evidence(12, everything), cohort(5, 3, everything))
	usual := newPerson(1).evidence(1, everything)[0].Rows["shi"]
	for _, e := range newPerson(2).evidence(3, everything) {
		strange, _ := p.Score(e)
		e.Rows["shi"] = usual
		atHome, _ := p.Score(e)
		delete(e.Rows, "shi")
		if bare, _ := p.Score(e); atHome.Parts["shi"] > 0.5 || atHome.Score != bare.Score || strange.Score < bare.Score {
			t.Errorf("the thief scores %v at home, %v with no context and %v elsewhere", atHome, bare, strange)
		}
	}
}
