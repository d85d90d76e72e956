// Package gmm fits mixtures of round Gaussians to points on a surface in space,
// by expectation-maximisation. The points have three coordinates, so that a
// sphere needs no map, but densities are by area.
package gmm

import "math"

// Point is a position in space.
type Point [3]float64

// SquaredDistance returns ‖p − q‖².
func (p Point) SquaredDistance(q Point) float64 {
	x, y, z := p[0]-q[0], p[1]-q[1], p[2]-q[2]
	return x*x + y*y + z*z
}

// Component is one Gaussian. The fields are exported so that it can be stored.
type Component struct {
	_                struct{} `cbor:",toarray"`
	Mean             Point
	Variance, Weight float64
	// Fixed means that Fit changes only the weight.
	Fixed bool
}

// Mixture is components whose weights add up to 1.
type Mixture []Component

// Posterior sets into[k] to the chance that p came from component k. All are 0
// if p is out of every component's reach.
func (m Mixture) Posterior(into []float64, p Point) {
	const negligible = 50 // e⁻⁵⁰ is not worth an exponential
	var total float64
	for k := range m {
		c := &m[k]
		into[k] = 0
		if exponent := p.SquaredDistance(c.Mean) / (2 * c.Variance); exponent < negligible {
			into[k] = c.Weight * math.Exp(-exponent) / c.Variance
			total += into[k]
		}
	}
	if total > 0 {
		for k := range m {
			into[k] /= total
		}
	}
}

// Fit improves the mixture in place for a number of rounds. No variance falls
// below minVariance, and each component counts one point more than it has, so
// that no weight falls to 0.
func (m Mixture) Fit(points []Point, rounds int, minVariance float64) {
	type sums struct {
		count, squares float64
		shift          Point // from the old mean, which keeps large coordinates exact
	}
	posterior := make([]float64, len(m))
	for range rounds {
		all, total := make([]sums, len(m)), float64(len(m))
		for _, p := range points {
			m.Posterior(posterior, p)
			for k, share := range posterior {
				if share == 0 {
					continue
				}
				s := &all[k]
				s.count, total = s.count+share, total+share
				s.squares += share * p.SquaredDistance(m[k].Mean)
				for axis := range p {
					s.shift[axis] += share * (p[axis] - m[k].Mean[axis])
				}
			}
		}
		for k, s := range all {
			c := &m[k]
			if c.Weight = (s.count + 1) / total; c.Fixed || s.count < 1e-6 {
				continue
			}
			old := c.Mean
			for axis := range c.Mean {
				c.Mean[axis] += s.shift[axis] / s.count
			}
			c.Variance = max((s.squares/s.count-c.Mean.SquaredDistance(old))/2, minVariance)
		}
	}
}
