package svm

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// reduce returns coefficients of which at most limit are not 0, for nearly the
// same function. It is orthogonal matching pursuit in the kernel's space: each
// round adds the point that explains most of what the others left of the normal
// vector, and the result is the normal vector's projection on those points.
func (g *gram) reduce(coefs []float64, limit int) []float64 {
	n := len(coefs)
	if limit == 0 || floats.Count(func(c float64) bool { return c != 0 }, coefs) <= limit {
		return coefs
	}
	// For each point, unexplained is its product with what is left of the normal
	// vector, and novelty is its squared distance from the span of those chosen.
	unexplained, novelty := make([]float64, n), make([]float64, n)
	for i, c := range coefs {
		novelty[i] = 1
		if c != 0 {
			for j, k := range g.row(i) {
				unexplained[j] += c * float64(k)
			}
		}
	}
	var (
		chosen []int
		axes   [][]float64 // every point's coordinate on each orthonormal axis
		normal []float64   // the normal vector's
	)
	for len(chosen) < limit {
		pick := mostUseful(unexplained, novelty)
		if pick < 0 {
			break
		}
		axis := make([]float64, n)
		for j, k := range g.row(pick) {
			axis[j] = float64(k)
		}
		for _, earlier := range axes {
			floats.AddScaled(axis, -earlier[pick], earlier)
		}
		length := math.Sqrt(novelty[pick])
		floats.Scale(1/length, axis)
		along := unexplained[pick] / length
		for j, a := range axis {
			unexplained[j] -= along * a
			novelty[j] -= a * a
		}
		chosen, axes, normal = append(chosen, pick), append(axes, axis), append(normal, along)
	}
	// The chosen points' coordinates form a triangle: substitute backwards.
	reduced := make([]float64, n)
	for a := len(chosen) - 1; a >= 0; a-- {
		rest := normal[a]
		for _, later := range chosen[a+1:] {
			rest -= axes[a][later] * reduced[later]
		}
		reduced[chosen[a]] = rest / axes[a][chosen[a]]
	}
	return reduced
}

// mostUseful returns the next point to choose, or −1 if none adds anything.
func mostUseful(unexplained, novelty []float64) int {
	const minNovelty = 1e-3 // nearer points would need coefficients too large for float32
	pick, best := -1, 0.0
	for i, u := range unexplained {
		if novelty[i] > minNovelty && u*u > best*novelty[i] {
			pick, best = i, u*u/novelty[i]
		}
	}
	return pick
}
