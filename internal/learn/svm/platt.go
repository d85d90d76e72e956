package svm

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Sigmoid maps a classifier's output x to the log-odds Slope·x + Offset that
// its input was positive.
type Sigmoid struct {
	Slope  float64 `cbor:"1,keyasint"`
	Offset float64 `cbor:"2,keyasint"`
}

// LogOdds applies the sigmoid's linear part.
func (s Sigmoid) LogOdds(x float64) float64 { return s.Slope*x + s.Offset }

// Logistic turns log-odds into a probability.
func Logistic(logOdds float64) float64 { return 1 / (1 + math.Exp(-logOdds)) }

// Platt fits a sigmoid to outputs that the classifier did not train on. Neither
// class may be empty, and the two weigh the same whatever their sizes. As Platt
// proposed, n outputs of a class aim at (n+1)/(n+2) and not at certainty, so
// that classes which separate still give a finite slope.
//
// It also returns the fit's cross-entropy in bits: 1 for outputs that say
// nothing, and near 0 for perfect ones.
func Platt(positive, negative []float64) (Sigmoid, float64) {
	outputs := slices.Concat(positive, negative)
	mean, spread := stat.PopMeanStdDev(outputs, nil)
	if !(spread > 1e-12*math.Abs(mean)) {
		return Sigmoid{}, 1
	}
	samples := make([]sample, len(outputs))
	p, n := float64(len(positive)), float64(len(negative))
	for i, x := range outputs {
		samples[i] = sample{(x - mean) / spread, 1 / (n + 2), 0.5 / n}
		if i < len(positive) {
			samples[i].target, samples[i].weight = (p+1)/(p+2), 0.5/p
		}
	}

	var fit Sigmoid
	loss := crossEntropy(samples, fit)
	for range 100 {
		step := newtonStep(samples, fit)
		next, nextLoss := fit, math.Inf(1)
		for size := 1.0; !(nextLoss <= loss) && size > 1e-9; size /= 2 {
			next = Sigmoid{fit.Slope - size*step.Slope, fit.Offset - size*step.Offset}
			nextLoss = crossEntropy(samples, next)
		}
		if !(nextLoss < loss-1e-12) {
			break
		}
		fit, loss = next, nextLoss
	}
	return Sigmoid{fit.Slope / spread, fit.Offset - fit.Slope*mean/spread}, loss / math.Ln2
}

type sample struct{ x, target, weight float64 }

func crossEntropy(samples []sample, fit Sigmoid) (loss float64) {
	for _, s := range samples {
		z := fit.LogOdds(s.x)
		loss += s.weight * (max(z, 0) + math.Log1p(math.Exp(-math.Abs(z))) - s.target*z)
	}
	return loss
}

// newtonStep returns the cross-entropy's gradient divided by its Hessian.
func newtonStep(samples []sample, fit Sigmoid) Sigmoid {
	const ridge = 1e-12
	gs, g0, hss, hs0, h00 := 0.0, 0.0, ridge, 0.0, ridge
	for _, s := range samples {
		p := Logistic(fit.LogOdds(s.x))
		miss, bend := s.weight*(p-s.target), s.weight*p*(1-p)
		gs, g0 = gs+miss*s.x, g0+miss
		hss, hs0, h00 = hss+bend*s.x*s.x, hs0+bend*s.x, h00+bend
	}
	det := hss*h00 - hs0*hs0
	return Sigmoid{(h00*gs - hs0*g0) / det, (hss*g0 - hs0*gs) / det}
}
