// Package roc measures how well scores tell an owner from strangers. A higher
// score means less like the owner. Neither class may be empty.
package roc

import (
	"math"
	"slices"
)

// Point is the error rates at one threshold.
type Point struct {
	// Threshold is the highest score that is accepted.
	Threshold float64
	// FRR is the share of the owner's scores that are rejected, and FAR the share
	// of strangers' that are accepted.
	FRR, FAR float64
}

// Curve is points in order of threshold, from rejecting all to accepting all.
type Curve []Point

// New returns the curve with a point for each distinct score.
func New(owner, strangers []float64) Curve {
	owner, strangers = slices.Clone(owner), slices.Clone(strangers)
	thresholds := slices.Concat(owner, strangers)
	slices.Sort(owner)
	slices.Sort(strangers)
	slices.Sort(thresholds)
	curve := Curve{{Threshold: math.Inf(-1), FRR: 1}}
	var i, j int
	for _, t := range slices.Compact(thresholds) {
		for i < len(owner) && owner[i] <= t {
			i++
		}
		for j < len(strangers) && strangers[j] <= t {
			j++
		}
		curve = append(curve, Point{t, 1 - float64(i)/float64(len(owner)), float64(j) / float64(len(strangers))})
	}
	return curve
}

// AUC returns the chance that a stranger's score is above the owner's, with a
// tie counted as half.
func AUC(owner, strangers []float64) float64 { return New(owner, strangers).AUC() }

// AUC returns the area under the curve.
func (c Curve) AUC() (area float64) {
	for i := 1; i < len(c); i++ {
		area += (c[i].FAR - c[i-1].FAR) * (1 - (c[i].FRR+c[i-1].FRR)/2)
	}
	return area
}

// EER returns the rate at which the two errors are equal, by linear
// interpolation, and the first threshold at which FAR has reached FRR.
func (c Curve) EER() (rate, threshold float64) {
	i := slices.IndexFunc(c, func(p Point) bool { return p.FAR >= p.FRR })
	a, b := c[i-1], c[i]
	share := (a.FRR - a.FAR) / (a.FRR - a.FAR + b.FAR - b.FRR)
	return a.FAR + share*(b.FAR-a.FAR), b.Threshold
}

// FRRAt returns the lowest FRR at a FAR of far, by linear interpolation.
func (c Curve) FRRAt(far float64) float64 {
	lowest := 1.0
	for i, b := range c {
		if b.FAR <= far {
			lowest = min(lowest, b.FRR)
		} else if a := c[i-1]; a.FAR <= far {
			lowest = min(lowest, a.FRR+(far-a.FAR)/(b.FAR-a.FAR)*(b.FRR-a.FRR))
		}
	}
	return lowest
}
