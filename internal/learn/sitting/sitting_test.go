package sitting

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/bubblemap/bubblemap/schemes"
)

// With W = diag(1, 1) and B = diag(3, 0), before the ridge of 0.02 in each, the metric
// is diag(1/1.02 − 1/4.04, 1/1.02 − 1/1.04), scaled so that its trace with W is 2.
func TestTheMetricShrinksTheDirectionInWhichPeopleAreAlike(t *testing.T) {
	got := metric(mat.NewSymDense(2, []float64{1, 0, 0, 1}), [][]float32{{float32(math.Sqrt(3)), 0}, {-float32(math.Sqrt(3)), 0}})
	a, b := 1/1.02-1/4.04, 1/1.02-1/1.04
	for i, want := range []float64{math.Sqrt(2 * a / (a + b) / 1.02), 0, math.Sqrt(2 * b / (a + b) / 1.02)} {
		if math.Abs(float64(got[i])-want) > 1e-5 {
			t.Errorf("element %d is %g, want %g", i, got[i], want)
		}
	}
}

func TestNoSpaceIsFittedToWhatNeverVaries(t *testing.T) {
	same := schemes.Person{{{1, missing}}, {{1, missing}}, {{1}}}
	if s := Fit(2, same, []schemes.Person{{{{1, 2}}, {{1, 3}}}}); s != nil {
		t.Errorf("got %+v", s)
	}
}

// One cycle and then another, both of the usual weight, by scores alone.
func TestAVerdictWorkedByHand(t *testing.T) {
	s := []Scheme{{Name: "s", Traits: Traits{Trust: 1}, Separation: 4, Deviation: 2}}
	var r Reference
	if logOdds, since := r.Follow(s, []Summary{s[0].Summarise([]schemes.Row{{}}, -2)}); !math.IsInf(logOdds, -1) || since != 0 {
		t.Errorf("the first cycle gives %g since %d", logOdds, since)
	}
	want := -10.5 + 5.25*math.Tanh(3*(6.0/4+0.1)) + 1.3 - 1.3*math.Log(2.2) - 0.25*math.Log(4)
	if logOdds, since := r.Follow(s, []Summary{s[0].Summarise([]schemes.Row{{}}, 6)}); math.Abs(logOdds-want) > 1e-5 || since != 1 {
		t.Errorf("got %g since %d, want %g", logOdds, since, want)
	}
}

func TestAPointCarriedToAnotherSpaceLiesWhereThatOneWouldPutIt(t *testing.T) {
	from := &Space{Columns: []Column{{Index: 0, Mean: 1, Scale: 0.5}, {Index: 1, Mean: 0, Scale: 1}}, Metric: []float32{2, 1, 3}, Rows: 1}
	to := &Space{Columns: []Column{{Index: 1, Mean: 0.1, Scale: 1.2}, {Index: 0, Mean: 0.9, Scale: 0.4}}, Metric: []float32{1, -1, 2}, Rows: 1}
	rows := []schemes.Row{{1.6, -0.2}}
	old, _ := from.place(rows)
	want, _ := to.place(rows)
	for i, v := range to.carry(old, from) {
		if math.Abs(float64(v-want[i])) > 0.02 {
			t.Errorf("coordinate %d is %g, want %g", i, v, want[i])
		}
	}
}
