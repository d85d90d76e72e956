// Package physics tells whether a phone could have given a stretch of sensor
// samples, if they are in the units that BubbleMap takes. The wire and the
// importer both ask it, so they agree. Where a wrong unit cannot be told from
// violent handling, the samples pass. It knows nothing of batches or formats.
package physics

import (
	"math"
	"slices"
)

const (
	// Gravity is in m/s².
	Gravity = 9.80665
	// MinSamples is the fewest by which a unit is judged.
	MinSamples = 10
	// LongestFall is in milliseconds. A phone that falls for longer drops 20 m.
	LongestFall = 2000
	// LongestShake is how many milliseconds anyone turns a phone at [Brisk] speed.
	LongestShake = 10_000

	// Brisk is in rad/s. Jogging with the phone in a pocket averages half of it.
	Brisk = 12
	// FullScale is the most rad/s that a common gyroscope reads on one axis.
	FullScale = 35
	// violent is the root mean square of a swing that reaches FullScale.
	violent = 25
)

// Series is the samples of a three-axis sensor, in any order, as columns of
// equal length. DT is in milliseconds.
type Series struct {
	DT      []int32
	X, Y, Z []float32
}

// CanShowGravity reports whether s lasts too long to be a free fall.
func (s Series) CanShowGravity() bool { return len(s.DT) >= MinSamples && s.span() >= LongestFall }

// LacksGravity reports whether acceleration is in g, or has had gravity removed.
//
// A phone that is carried ends a stretch at about the speed at which it began
// it, so its own acceleration averages out and the mean vector is gravity. If
// that vector is short, either gravity is missing or the phone was turned over.
func LacksGravity(accel Series) bool {
	if len(accel.DT) < MinSamples {
		return false
	}
	mean := accel.meanLength()
	switch {
	case mean > Gravity/3:
		return false
	case !accel.CanShowGravity(): // a fall reads 0, and a phone in g reads 1
		return mean > 0.7 && accel.share(0.5, 2) > 0.75
	case accel.meanSize() < 0.8*Gravity: // however a phone turns, its mean size is at least gravity
		return true
	}
	// The motion is as strong as gravity, as in running. A phone that was turned
	// over shows gravity within a second, and one that spins keeps its size.
	return !accel.hasSecondOfGravity() && accel.share(0.75*Gravity, 1.25*Gravity) < 0.75
}

// MayBeFalling reports whether acceleration shows no gravity, in a stretch that
// is too short to say why.
func MayBeFalling(accel Series) bool {
	return len(accel.DT) >= MinSamples && !accel.CanShowGravity() && accel.meanLength() < Gravity/3 && accel.meanSize() < Gravity/2
}

// TooWeakForGravity reports whether a gravity sensor is in g. Its size never
// changes, so no stretch of time is needed.
func TooWeakForGravity(gravity Series) bool {
	return len(gravity.DT) >= MinSamples && gravity.rootMeanSquare() < 2
}

// AnglesInDegrees reports whether angles are well beyond a full turn.
func AnglesInDegrees(orientation Series) bool { return orientation.mostlyAbove(9) }

// TurnsInDegrees reports whether a gyroscope turns faster than the phone can
// have. Accel is from the same stretch of time, and may be empty.
func TurnsInDegrees(gyro, accel Series) bool {
	switch {
	case !gyro.mostlyAbove(Brisk):
		return false
	case gyro.span() > LongestShake:
		return true
	case len(accel.DT) < MinSamples:
		return gyro.mostlyAbove(violent)
	case accel.isCalm(): // only a steady spin, as on a table, leaves it so
		return gyro.mostlyAbove(violent) || gyro.meanLength() < 0.9*gyro.rootMeanSquare()
	}
	return gyro.mostlyAbove(FullScale)
}

// mostlyAbove reports whether the sizes exceed limit on average, and not just
// through a few wild samples.
func (s Series) mostlyAbove(limit float64) bool {
	return len(s.DT) >= MinSamples && s.rootMeanSquare() > limit && s.share(limit, math.Inf(1)) > 0.25
}

// isCalm reports whether acceleration stays within about 3 m/s² of gravity.
func (s Series) isCalm() bool {
	mean, rms := s.meanLength(), s.rootMeanSquare()
	return math.Abs(mean-Gravity) < 2 && rms*rms-mean*mean < 3*3
}

// hasSecondOfGravity reports whether some second's mean vector is over half of gravity.
func (s Series) hasSecondOfGravity() bool {
	first, span := int64(slices.Min(s.DT)), s.span()
	seconds := make([]struct{ x, y, z, n float64 }, min(span/1000, int64(len(s.DT))))
	for i, dt := range s.DT {
		sum := &seconds[(int64(dt)-first)*int64(len(seconds))/(span+1)]
		sum.x, sum.y, sum.z, sum.n = sum.x+float64(s.X[i]), sum.y+float64(s.Y[i]), sum.z+float64(s.Z[i]), sum.n+1
	}
	for _, sum := range seconds {
		if length(sum.x, sum.y, sum.z) > sum.n*Gravity/2 {
			return true
		}
	}
	return false
}

func (s Series) span() int64 { return int64(slices.Max(s.DT)) - int64(slices.Min(s.DT)) }

// meanLength returns the length of the mean vector.
func (s Series) meanLength() float64 {
	var x, y, z float32
	ys, zs := s.Y[:len(s.X)], s.Z[:len(s.X)] // which spares the loop its checks of bounds
	for i, v := range s.X {
		x, y, z = x+v, y+ys[i], z+zs[i]
	}
	return length(float64(x), float64(y), float64(z)) / float64(len(s.X))
}

func (s Series) meanSize() float64 {
	var sum float64
	for i := range s.X {
		sum += s.size(i)
	}
	return sum / float64(len(s.X))
}

func (s Series) rootMeanSquare() float64 {
	var x, y, z float32
	ys, zs := s.Y[:len(s.X)], s.Z[:len(s.X)]
	for i, v := range s.X {
		x, y, z = x+v*v, y+ys[i]*ys[i], z+zs[i]*zs[i]
	}
	return math.Sqrt(float64(x+y+z) / float64(len(s.X)))
}

// share returns the fraction of samples whose size is from low to high.
func (s Series) share(low, high float64) float64 {
	n := 0
	for i := range s.X {
		if size := s.size(i); low <= size && size <= high {
			n++
		}
	}
	return float64(n) / float64(len(s.X))
}

func (s Series) size(i int) float64 { return length(float64(s.X[i]), float64(s.Y[i]), float64(s.Z[i])) }

func length(x, y, z float64) float64 { return math.Sqrt(x*x + y*y + z*z) }
