package svm

import "math"

// TwoClass is the settings of a C-SVC.
type TwoClass struct {
	Gamma float64
	// PositiveCost and NegativeCost are C, times the weight of each class.
	PositiveCost, NegativeCost float64
	// MaxVectors, if not 0, bounds the model. A solution with more support
	// vectors is replaced by a close one that has no more than this.
	MaxVectors int
}

// Train separates two sets of points. Neither may be empty, and all points must
// have the same length.
func (s TwoClass) Train(positive, negative [][]float32) *Model {
	g := newGram(append(positive[:len(positive):len(positive)], negative...), s.Gamma)
	d := newDual(g)
	for i := range g.points {
		if i < len(positive) {
			d.gradient[i], d.high[i] = 1, s.PositiveCost
		} else {
			d.gradient[i], d.low[i] = -1, -s.NegativeCost
		}
	}
	rho := d.solve()
	return g.model(g.reduce(d.coefs, s.MaxVectors), rho)
}

// OneClass is the settings of Schölkopf's one-class SVM.
type OneClass struct {
	Gamma float64
	// Nu, above 0 and below 1, is the most of the points that may fall outside,
	// and the least that become support vectors.
	Nu float64
	// MaxVectors is as in [TwoClass].
	MaxVectors int
}

// Train encloses the points, of which there must be at least one.
func (s OneClass) Train(points [][]float32) *Model {
	g := newGram(points, s.Gamma)
	d := newDual(g)
	left := s.Nu * float64(len(points))
	for i := range points {
		d.high[i], d.coefs[i] = 1, min(left, 1)
		left -= d.coefs[i]
		for j, k := range g.row(i) {
			d.gradient[j] -= d.coefs[i] * float64(k)
		}
	}
	rho := d.solve()
	return g.model(g.reduce(d.coefs, s.MaxVectors), rho)
}

// dual is the problem that both machines share: maximise y·c − ½ cᵀKc, with
// each c between its low and high, and Σc fixed. The labels y are ±1 for two
// classes and 0 for one, and live on only in the gradient, y − Kc.
type dual struct {
	*gram
	coefs, low, high, gradient []float64
}

func newDual(g *gram) *dual {
	n := len(g.points)
	return &dual{g, make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)}
}

const (
	tolerance     = 1e-3 // of the optimality conditions
	stepsPerPoint = 200  // far more than convergence takes; it bounds the cost of any input
	minCurvature  = 1e-9 // two equal points have none
)

// solve is sequential minimal optimisation. Each step moves weight to the
// coefficient that most wants to rise, from the one for which that gains most.
// It returns ρ.
func (d *dual) solve() float64 {
	var top, bottom float64
	for range stepsPerPoint * len(d.coefs) {
		var up, down int
		if up, top = d.steepest(); up < 0 {
			break
		}
		if down, bottom = d.partner(up); top-bottom < tolerance {
			break
		}
		d.transfer(up, down)
	}
	// At the optimum, every coefficient between its bounds has the gradient −ρ.
	var sum, free float64
	for i, c := range d.coefs {
		if d.low[i] < c && c < d.high[i] {
			sum += d.gradient[i]
			free++
		}
	}
	if free == 0 {
		return -(top + bottom) / 2
	}
	return -sum / free
}

// steepest returns the coefficient with the largest gradient of those that can rise.
func (d *dual) steepest() (up int, top float64) {
	up, top = -1, math.Inf(-1)
	for i, g := range d.gradient {
		if g > top && d.coefs[i] < d.high[i] {
			up, top = i, g
		}
	}
	return up, top
}

// partner returns the best coefficient to lower while up rises, and the
// smallest gradient of those that can fall.
func (d *dual) partner(up int) (down int, bottom float64) {
	bottom = math.Inf(1)
	top, row, best := d.gradient[up], d.row(up), 0.0
	for j, g := range d.gradient {
		if d.coefs[j] <= d.low[j] {
			continue
		}
		if g < bottom {
			bottom = g
		}
		if slope, bend := top-g, curvature(row[j]); slope > 0 && slope*slope > best*bend {
			down, best = j, slope*slope/bend
		}
	}
	return down, bottom
}

func (d *dual) transfer(up, down int) {
	rowUp, rowDown := d.row(up), d.row(down)
	roomUp, roomDown := d.high[up]-d.coefs[up], d.coefs[down]-d.low[down]
	step := min((d.gradient[up]-d.gradient[down])/curvature(rowUp[down]), roomUp, roomDown)
	d.coefs[up] += step
	d.coefs[down] -= step
	// Rounding must not leave a coefficient just short of its bound.
	if step == roomUp {
		d.coefs[up] = d.high[up]
	}
	if step == roomDown {
		d.coefs[down] = d.low[down]
	}
	for i := range d.gradient {
		d.gradient[i] -= step * float64(rowUp[i]-rowDown[i])
	}
}

// curvature is the squared distance, in the kernel's space, of two points whose kernel is k.
func curvature(k float32) float64 { return 2 - 2*float64(k) + minCurvature }
