package eval

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/learn/rowsvm"
	"github.com/bubblemap/bubblemap/internal/learn/sitting"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

// changed returns the trial of an owner who enrolled at the origin and is tested at
// (x, 0). The cohort stands around at a distance of 4, and the attackers at (0, 4).
func changed(t *testing.T, x float64) *trial {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 1))
	cycles := func(n int64, x, y float64) (all []observed) {
		for i := range n {
			row := schemes.Row{float32(x + 0.6*random.NormFloat64()), float32(y + 0.6*random.NormFloat64())}
			all = append(all, observed{Evidence: score.Evidence{Time: 15_000 * i, Rows: map[string][]schemes.Row{"s": {row}}}})
		}
		return all
	}
	people := []*person{{enrol: cycles(24, 0, 0), test: cycles(60, x, 0)}}
	for _, at := range [][2]float64{{0, 4}, {-4, 0}, {0, -4}, {3, 3}, {-3, 3}, {3, -3}} {
		people = append(people, &person{enrol: cycles(10, at[0], at[1])}, &person{enrol: cycles(3, 0, 4), test: cycles(40, 0, 4)})
	}
	all := []schemes.Scheme{rowsvm.Scheme{Title: "s", Width: 2, Traits: sitting.Traits{Columns: 2}}}
	attempts, err := attemptAll(people, 0, all, viewsOf(all)[:1])
	if err != nil {
		t.Fatal(err)
	}
	return attempts[0].trial
}

// The owner is tested at a place that enrolment never saw.
func TestEvalAnswersTheDevicesRequestsForAModel(t *testing.T) {
	trial := changed(t, 3)
	if gain := trial.tryUpdate(); gain.owners != 1 || gain.after > gain.before/2 || trial.err != nil {
		t.Errorf("the experiment gives %+v, %v", gain, trial.err)
	}
}

func TestThinSamplingKeepsTheFirstThirdOfACycle(t *testing.T) {
	series := event.Series{DT: []int32{0, 4999, 5000, 14_000}, X: make([]float32, 4), Y: make([]float32, 4), Z: make([]float32, 4)}
	if samples, thin := new(runner).thin(schemes.Cycle{End: 15_000, Accel: series, Gyro: series}); samples != 8 || thin.samples != 4 {
		t.Errorf("%d of %d samples are kept, want 4 of 8", thin.samples, samples)
	}
}

// When a cycle costs a level, the next one is already under way.
func TestAdviceOnSamplingActsACycleLate(t *testing.T) {
	trial := changed(t, 0)
	cycles := trial.attackers[0].cycles[:6]
	for _, c := range cycles {
		c.seen.samples, c.seen.thin = 3, &observed{Evidence: c.seen.Evidence, samples: 1}
	}
	p := trial.newPhone(scenario{policy: shipped.policy, thin: true})
	var thinned []bool
	doubted := 0
	for i, c := range cycles {
		saved := p.saved
		if p.use(int64(i), c); p.level() == 1 {
			doubted = i + 1
		}
		thinned = append(thinned, p.saved > saved)
	}
	if slices.Index(thinned, false) != doubted+2 || p.samples != 18 || p.saved != float64(2*(doubted+2)) {
		t.Errorf("doubt came at cycle %d, and the cycles were thinned %v", doubted, thinned)
	}
}
