package score

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/bubblemap/bubblemap/internal/learn/signal"
)

// fuse combines the sum of n schemes' log-odds. Independent evidence adds up,
// and evidence that is merely repeated averages. For Gaussian log-odds with the
// same correlation between each pair, this is the exact rule in between.
func fuse(sum float64, n int, overlap float64) float64 {
	return sum / (1 + overlap*float64(n-1))
}

// weigh puts the schemes on one scale, on which strangers' log-odds spread alike
// whichever of them a cycle has. One whose log-odds hardly spread is weak, and is
// not magnified.
func weigh(parts []part) {
	var logMean float64
	for i, p := range parts {
		var logOdds []float64
		for _, s := range unpack(p.calibration.Strangers) {
			logOdds = append(logOdds, min(max(math.Log(s/(1-s)), -maxLogOdds), maxLogOdds))
		}
		parts[i].weight = 1 / max(stat.PopStdDev(logOdds, nil), 1)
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
		sum, n := 0.0, 0
		for k, scheme := range logOdds {
			if finite(scheme[i]) {
				sum, n = sum+parts[k].weight*scheme[i], n+1
			}
		}
		if fused[i] = math.NaN(); n > 0 {
			fused[i] = fuse(sum, n, overlap)
		}
	}
	return fused
}

// calibration is held-out scores in rising order, in steps of 1/resolution.
type calibration struct {
	Owner     []uint16 `cbor:"1,keyasint"`
	Strangers []uint16 `cbor:"2,keyasint"`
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
