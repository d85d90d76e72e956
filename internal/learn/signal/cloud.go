package signal

import (
	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/learn/vector"
)

// Vector is a value on a sensor's three axes.
type Vector [3]float32

// Dot returns the scalar product.
func (v Vector) Dot(w Vector) float32 { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }

// Length returns the Euclidean length.
func (v Vector) Length() float32 { return Sqrt(v.Dot(v)) }

// Unit returns v at length 1, or the zero vector if it has no direction.
func (v Vector) Unit() Vector {
	length := max(v.Length(), 1e-9)
	return Vector{v[0] / length, v[1] / length, v[2] / length}
}

// Cloud is the mean and covariance of a sensor's samples. Neither depends on the
// sampling rate.
type Cloud struct {
	Mean, Variance Vector
	// Covariance is that of x and y, of y and z, and of z and x.
	Covariance Vector
}

// Summarise returns the cloud of s, which must have a sample.
func Summarise(s event.Series) Cloud {
	sum := vector.NewScatter(s.X, s.Y, s.Z) // from the first sample, as in Moments
	x0, y0, z0 := s.X[0], s.Y[0], s.Z[0]
	xx, yy, zz := sum.Squares[0], sum.Squares[1], sum.Squares[2]
	xy, yz, zx := sum.Products[0], sum.Products[1], sum.Products[2]
	n := float32(len(s.X))
	sx, sy, sz := sum.Sums[0]/n, sum.Sums[1]/n, sum.Sums[2]/n
	return Cloud{
		Mean:       Vector{x0 + sx, y0 + sy, z0 + sz},
		Variance:   Vector{max(xx/n-sx*sx, 0), max(yy/n-sy*sy, 0), max(zz/n-sz*sz, 0)},
		Covariance: Vector{xy/n - sx*sy, yz/n - sy*sz, zx/n - sz*sx},
	}
}

// OnDesk reports whether a cloud of acceleration or of gravity is that of a phone
// that lies face up, to within 6°, and is at most knocked by taps.
func (c Cloud) OnDesk() bool {
	const cosine, knocks = 0.9945, 0.3 // m/s²
	return c.Mean[2] > cosine*c.Mean.Length() && c.Spread() < knocks
}

// Spread returns the root mean square distance of the samples from their mean.
func (c Cloud) Spread() float32 { return Sqrt(c.Variance[0] + c.Variance[1] + c.Variance[2]) }

// Split returns the spread along a unit vector, and that across it.
func (c Cloud) Split(u Vector) (along, across float32) {
	variance := c.Variance.Dot(Vector{u[0] * u[0], u[1] * u[1], u[2] * u[2]}) +
		2*c.Covariance.Dot(Vector{u[0] * u[1], u[1] * u[2], u[2] * u[0]})
	return Sqrt(max(variance, 0)), Sqrt(max(c.Variance[0]+c.Variance[1]+c.Variance[2]-variance, 0))
}

// LogDeviations returns the logarithm of each axis's standard deviation. Noise
// is the floor, in the sensor's units.
func (c Cloud) LogDeviations(noise float32) []float32 {
	v := c.logDeviations(noise) // apart, so that this is inlined and the slice stays on the stack
	return v[:]
}

func (c Cloud) logDeviations(noise float32) (logs Vector) {
	for i, v := range c.Variance {
		logs[i] = Log(Sqrt(v), noise)
	}
	return logs
}

// Correlations returns that of each pair of axes. They fade to 0 as the movement
// sinks into the noise.
func (c Cloud) Correlations(noise float32) (r Vector) {
	for i, v := range c.Covariance {
		r[i] = v / (Sqrt(c.Variance[i]*c.Variance[(i+1)%3]) + noise*noise)
	}
	return r
}

// The noise of a phone's sensors when it lies still.
const (
	AccelNoise   = 0.02  // m/s²
	GravityNoise = 0.005 // m/s²
	GyroNoise    = 0.003 // rad/s
	MagNoise     = 0.5   // µT
	AngleNoise   = 0.002 // rad
)
