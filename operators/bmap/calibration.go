package bmap

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// minSlack keeps the bubbles from colliding.
const minSlack = 0.01

// Calibration is what is known of a scheme's scores for one owner.
type Calibration struct {
	valid            bool
	declared         Bubbles
	owner, strangers *distribution // F_l and F_a; nil if the bubbles were declared
}

// Calibrate estimates the distributions of the owner's and of strangers'
// scores. The scores must come from cycles that the scheme did not train on.
func Calibrate(owner, strangers []float64) (Calibration, error) {
	if len(owner) == 0 || len(strangers) == 0 {
		return Calibration{}, fmt.Errorf("calibration needs scores of the owner and of strangers, and has %d and %d",
			len(owner), len(strangers))
	}
	for _, s := range slices.Concat(owner, strangers) {
		if !(0 <= s && s <= 1) {
			return Calibration{}, fmt.Errorf("calibration score %g is outside 0 to 1", s)
		}
	}
	return Calibration{valid: true, owner: estimate(owner), strangers: estimate(strangers)}, nil
}

// Declare gives the bubbles of a scheme that has no calibration scores.
func Declare(alpha, beta float64) (Calibration, error) {
	const rounding = 1e-9 // 0.29 + 0.01 is not quite 0.3
	if !(0 <= alpha && alpha+minSlack <= beta+rounding && beta <= 1) {
		return Calibration{}, fmt.Errorf("alpha is %g and beta is %g: both must be from 0 to 1, with beta at least %g above alpha",
			alpha, beta, minSlack)
	}
	beta = max(beta, minSlack)
	return Calibration{valid: true, declared: Bubbles{min(alpha, beta-minSlack), beta}}, nil
}

// bubbles is the paper's Initial Mapping: α is the lowest stranger's score and β
// the highest owner's. They cross if the classes separate.
func (c Calibration) bubbles() Bubbles {
	if c.owner == nil {
		return c.declared
	}
	a, b := c.strangers.lowest, c.owner.highest
	a, b = min(a, b), max(a, b)
	if a > b-minSlack {
		b = min(max((a+b+minSlack)/2, minSlack), 1)
		a = b - minSlack
	}
	return Bubbles{a, b}
}

// ownerBelow is F_l.
func (c Calibration) ownerBelow(x float64) float64 {
	if c.owner == nil {
		return 1 - (1-x)*(1-x)
	}
	return c.owner.below(x)
}

// strangersBelow is F_a.
func (c Calibration) strangersBelow(x float64) float64 {
	if c.strangers == nil {
		return x * x
	}
	return c.strangers.below(x)
}

// ratios returns how much likelier the legitimate bubble is for the owner than
// for a stranger, and the illegitimate bubble for a stranger than for the owner.
func (c Calibration) ratios(b Bubbles) (rise, fall float64) {
	if c.owner == nil {
		return 1, 1
	}
	const guard = 1e-6 // so that 0/0 is 1
	rise = max(c.ownerBelow(b.Alpha), guard) / max(c.strangersBelow(b.Alpha), guard)
	fall = max(1-c.strangersBelow(b.Beta), guard) / max(1-c.ownerBelow(b.Beta), guard)
	return rise, fall
}

// The estimate is tabulated at evenly spaced log-odds, so that reading it takes
// constant time.
const (
	knots        = 97
	maxLogOdds   = 12.0
	knotSpacing  = 2 * maxLogOdds / (knots - 1)
	minBandwidth = knotSpacing / 2
)

// distribution is a Gaussian kernel estimate over the log-odds of scores. Good
// scores crowd against 0 and 1, where a kernel on the scores themselves would
// spill over the edge.
type distribution struct {
	lowest, highest float64 // of the scores
	mean, deviation float64 // of their log-odds
	table           [knots]float32
}

func estimate(scores []float64) *distribution {
	sorted := slices.Sorted(slices.Values(scores))
	d := &distribution{lowest: sorted[0], highest: sorted[len(sorted)-1]}
	z := make([]float64, len(scores))
	for i, s := range sorted {
		z[i] = min(max(logOdds(s), 2-maxLogOdds), maxLogOdds-2)
	}
	d.mean = stat.Mean(z, nil)
	bandwidth := minBandwidth
	if len(z) > 1 { // Silverman's rule
		iqr := stat.Quantile(0.75, stat.Empirical, z, nil) - stat.Quantile(0.25, stat.Empirical, z, nil)
		d.deviation = stat.StdDev(z, nil)
		spread := min(d.deviation, iqr/1.34)
		bandwidth = max(0.9*spread*math.Pow(float64(len(z)), -0.2), minBandwidth)
	}
	for k := range d.table {
		d.table[k] = shareBelow(z, float64(k)*knotSpacing-maxLogOdds, bandwidth)
	}
	d.table[0], d.table[knots-1] = 0, 1
	return d
}

func (d *distribution) below(x float64) float64 {
	at := (min(max(logOdds(x), -maxLogOdds), maxLogOdds) + maxLogOdds) / knotSpacing
	i := min(int(at), knots-2)
	low, high := float64(d.table[i]), float64(d.table[i+1])
	return min(low+(at-float64(i))*(high-low), high)
}

func logOdds(p float64) float64 { return math.Log(p / (1 - p)) }

// invert finds where a distribution function reaches p.
func invert(below func(float64) float64, p float64) float64 {
	low, high := 0.0, 1.0
	for range 52 {
		if mid := (low + high) / 2; below(mid) < p {
			low = mid
		} else {
			high = mid
		}
	}
	return high
}
