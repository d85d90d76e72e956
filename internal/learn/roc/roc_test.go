package roc_test

import (
	"math"
	"testing"

	"github.com/bubblemap/bubblemap/internal/learn/roc"
)

func TestRatesWorkedByHand(t *testing.T) {
	for name, c := range map[string]struct {
		owner, strangers []float64
		eer, auc, frr    float64 // frr is at a FAR of one quarter
	}{
		"apart":    {[]float64{1, 2}, []float64{3, 4}, 0, 1, 0},
		"inverted": {[]float64{3, 4}, []float64{1, 2}, 1, 0, 1},
		"all tied": {[]float64{1, 1}, []float64{1}, 0.5, 0.5, 0.75},
		// Of 16 pairs, the stranger is lower in (5, 4), (7, 4) and (7, 6).
		"overlapping": {[]float64{7, 1, 5, 2}, []float64{4, 6, 8, 9}, 0.25, 13.0 / 16, 0.25},
		// The tie joins (FAR 0, FRR 1/2) to (1/3, 0), and that line meets the diagonal at 1/5.
		"one tie": {[]float64{1, 2}, []float64{2, 3, 4}, 0.2, 5.5 / 6, 0.125},
	} {
		curve := roc.New(c.owner, c.strangers)
		eer, _ := curve.EER()
		if !(math.Abs(eer-c.eer)+math.Abs(curve.AUC()-c.auc)+math.Abs(curve.FRRAt(0.25)-c.frr) < 1e-12) {
			t.Errorf("%s: got %g, %g and %g, want %g, %g and %g", name, eer, curve.AUC(), curve.FRRAt(0.25), c.eer, c.auc, c.frr)
		}
	}
}
