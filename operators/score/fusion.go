package score

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/bubblemap/bubblemap/internal/learn/signal"
)

// fusion combines the log-odds that the schemes give one cycle.
type fusion struct {
	// These are of the schemes that judge behaviour.
	sum, trust, mostTrust float64

	context    float64
	hasContext bool
}

func (f *fusion) add(p *part, logOdds float64) {
	if p.onlyDoubts {
		f.context, f.hasContext = f.context+p.weight*logOdds, true
		return
	}
	f.sum, f.trust, f.mostTrust = f.sum+p.trust*p.weight*logOdds, f.trust+p.trust, max(f.mostTrust, p.trust)
}

// logOdds returns NaN if no scheme was added.
//
// Independent evidence adds up, and evidence that is merely repeated averages. For
// Gaussian log-odds with the same correlation between each pair, this is the exact
// rule in between. A scheme counts as a fraction of the most trusted one present.
// Beside behaviour, context can only add doubt: a thief may be in the usual place.
func (f *fusion) logOdds(overlap float64) float64 {
	switch {
	case f.trust > 0:
		shared := 1 + overlap*(f.trust/f.mostTrust-1)
		return f.sum/f.mostTrust/shared + max(f.context, 0)/(shared+overlap)
	case f.hasContext:
		return f.context
	}
	return math.NaN()
}

// weigh puts the schemes on one scale, on which strangers' log-odds spread alike
// whichever of them a cycle has. One whose log-odds hardly spread is weak, and is
// not magnified.
func weigh(parts []part) {
	var logMean float64
	for i, p := range parts {
		parts[i].separation, parts[i].deviation = p.calibration.spread()
		parts[i].weight = 1 / max(parts[i].deviation, 1)
		logMean += math.Log(parts[i].weight) / float64(len(parts))
	}
	for i := range parts {
		parts[i].weight = math.Exp(math.Log(parts[i].weight) - logMean)
	}
}

// heldOut has a value for each cycle of a training set, from a model that did
// not train on that cycle. It is NaN where a scheme gave none.
type heldOut struct{ owner, strangers []float64 }

// estimateOverlap returns the mean correlation between pairs of schemes, within
// each class. With few shared cycles it stays near one half.
func estimateOverlap(logOdds []heldOut) float64 {
	const prior, priorCycles = 0.5, 20.0
	sum, cycles := prior*priorCycles, priorCycles
	add := func(a, b []float64) {
		var x, y []float64
		for i := range min(len(a), len(b)) {
			if finite(a[i]) && finite(b[i]) {
				x, y = append(x, a[i]), append(y, b[i])
			}
		}
		if r := stat.Correlation(x, y, nil); finite(r) {
			sum += r * float64(len(x))
			cycles += float64(len(x))
		}
	}
	for i, a := range logOdds {
		for _, b := range logOdds[:i] {
			add(a.owner, b.owner)
			add(a.strangers, b.strangers)
		}
	}
	return min(max(sum/cycles, 0), 1)
}

// fuseCycles fuses one class of each scheme's log-odds, cycle by cycle.
func fuseCycles(parts []part, logOdds [][]float64, overlap float64) []float64 {
	if len(logOdds) == 0 {
		return nil
	}
	fused := make([]float64, len(logOdds[0]))
	for i := range fused {
		var sum fusion
		for k, scheme := range logOdds {
			if finite(scheme[i]) {
				sum.add(&parts[k], scheme[i])
			}
		}
		fused[i] = sum.logOdds(overlap)
	}
	return fused
}

// calibration is held-out scores in rising order, in steps of 1/resolution.
type calibration struct {
	Owner     []uint16 `cbor:"1,keyasint"`
	Strangers []uint16 `cbor:"2,keyasint"`
}

// spread returns how far strangers' mean log-odds lie above the owner's, and their deviation.
func (c calibration) spread() (separation, deviation float64) {
	logOdds := func(steps []uint16) []float64 {
		all := unpack(steps)
		for i, s := range all {
			all[i] = min(max(math.Log(s/(1-s)), -maxLogOdds), maxLogOdds)
		}
		return all
	}
	mean, deviation := stat.PopMeanStdDev(logOdds(c.Strangers), nil)
	return mean - stat.Mean(logOdds(c.Owner), nil), deviation
}

const maxCalibrationScores = 128

func pack(logOdds []float64) []uint16 {
	var steps []uint16
	for _, z := range present(logOdds) {
		steps = append(steps, toSteps(z))
	}
	return condense(steps)
}

// condense sorts scores and keeps evenly spaced ranks. The extremes stay,
// because the paper's Initial Mapping is made from them.
func condense(steps []uint16) []uint16 {
	slices.Sort(steps)
	kept := slices.Clone(signal.Thin(steps, maxCalibrationScores))
	if len(kept) > 0 {
		kept[0], kept[len(kept)-1] = steps[0], steps[len(steps)-1]
	}
	return kept
}

func unpack(steps []uint16) []float64 {
	scores := make([]float64, len(steps))
	for i, s := range steps {
		scores[i] = float64(s) / resolution
	}
	return scores
}

// present returns the values that are not NaN.
func present(values []float64) []float64 {
	return slices.DeleteFunc(slices.Clone(values), math.IsNaN)
}
