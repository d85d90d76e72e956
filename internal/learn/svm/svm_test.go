package svm_test

import (
	"encoding/json"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/internal/learn/svm"
)

// reference is what testdata/generate.py wrote.
type reference struct {
	Positive, Negative, Probes [][]float32
	TwoClass                   solution `json:"two_class"`
	OneClass                   solution `json:"one_class"`
	Platt                      svm.Sigmoid
}

type solution struct {
	Vectors   int
	Decisions []float64
}

func readReference(t testing.TB) (r reference) {
	t.Helper()
	data, err := os.ReadFile("testdata/reference.json")
	if err == nil {
		err = json.Unmarshal(data, &r)
	}
	if err != nil || len(r.Probes) == 0 {
		t.Fatalf("reading the reference: %v", err)
	}
	return r
}

func TestModelsAgreeWithLIBSVM(t *testing.T) {
	r := readReference(t)
	two := svm.TwoClass{Gamma: 0.3, PositiveCost: 6, NegativeCost: 2}
	for name, c := range map[string]struct {
		model *svm.Model
		want  solution
	}{
		"two classes": {two.Train(r.Positive, r.Negative), r.TwoClass},
		"one class":   {svm.OneClass{Gamma: 0.3, Nu: 0.25}.Train(r.Negative), r.OneClass},
	} {
		if got := len(c.model.Coefs); got != c.want.Vectors {
			t.Errorf("%s: %d support vectors, want %d", name, got, c.want.Vectors)
		}
		scratch := make([]float32, len(c.model.Coefs))
		for i, probe := range r.Probes {
			if got := c.model.Decision(probe, scratch); !(math.Abs(got-c.want.Decisions[i]) <= 0.003) {
				t.Errorf("%s: probe %d gives %.4f, want %.4f", name, i, got, c.want.Decisions[i])
			}
		}
	}
}

// What an orthogonal projection drops is at right angles to the vectors that it
// keeps, so the function cannot change at those.
func TestReductionIsAProjection(t *testing.T) {
	r := readReference(t)
	settings := svm.TwoClass{Gamma: 0.3, PositiveCost: 6, NegativeCost: 2}
	full := settings.Train(r.Positive, r.Negative)
	settings.MaxVectors = r.TwoClass.Vectors / 2
	reduced := settings.Train(r.Positive, r.Negative)
	if len(reduced.Coefs) != settings.MaxVectors {
		t.Fatalf("%d support vectors, want %d", len(reduced.Coefs), settings.MaxVectors)
	}
	scratch := make([]float32, len(full.Coefs))
	for v := range slices.Chunk(reduced.Vectors, 4) {
		if got, want := reduced.Decision(v, scratch), full.Decision(v, scratch); !(math.Abs(got-want) < 1e-3) {
			t.Errorf("at %v the decision is %.4f, want %.4f", v, got, want)
		}
	}
	for i, probe := range r.Probes {
		if got, want := reduced.Decision(probe, scratch), r.TwoClass.Decisions[i]; math.Abs(want) > 0.5 && !(got*want > 0) {
			t.Errorf("probe %d gives %.4f, on the other side from %.4f", i, got, want)
		}
	}
}

func TestClassesThatCoincideGiveNoPreference(t *testing.T) {
	same := slices.Repeat([][]float32{{1, 2}}, 10)
	m := svm.TwoClass{Gamma: 1, PositiveCost: 1, NegativeCost: 1}.Train(same, same)
	if got := m.Decision(same[0], make([]float32, len(m.Coefs))); !(math.Abs(got) < 1e-3) {
		t.Errorf("the decision is %g, want 0", got)
	}
}

func TestPlattAgreesWithScikitLearn(t *testing.T) {
	r := readReference(t)
	first := func(points [][]float32) (values []float64) {
		for _, p := range points {
			values = append(values, float64(p[0]))
		}
		return values
	}
	got, _ := svm.Platt(first(r.Positive), first(r.Negative))
	if !(math.Hypot(got.Slope-r.Platt.Slope, got.Offset-r.Platt.Offset) < 1e-4) {
		t.Errorf("got %+v, want %+v", got, r.Platt)
	}
}

func TestPlattStopsShortOfCertainty(t *testing.T) {
	// Two values can meet both targets exactly: 4/5 for three outputs, and 1/3 for one.
	s, _ := svm.Platt([]float64{7, 7, 7}, []float64{5})
	high, low := svm.Logistic(s.LogOdds(7)), svm.Logistic(s.LogOdds(5))
	if !(math.Hypot(high-0.8, low-1.0/3) < 1e-5) {
		t.Errorf("got %g and %g, want 4/5 and 1/3", high, low)
	}
	if s, bits := svm.Platt([]float64{2, 2}, []float64{2}); s != (svm.Sigmoid{}) || bits != 1 {
		t.Errorf("equal outputs give %+v and %g bits, want a flat sigmoid and 1", s, bits)
	}
}
