// Package multisensor recognises an owner by how they hold and carry the phone,
// after Lee and Lee (2015): an SVM on a few seconds of whichever motion sensors
// the device has. A phone at rest is no evidence. docs/schemes.md lists the
// features.
package multisensor

import (
	"math"
	"slices"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/learn/rowsvm"
	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/internal/learn/sitting"
	"github.com/bubblemap/bubblemap/schemes"
)

const (
	width = 39

	sliceLength = 3000 // ms
	minSpan     = 1000 // ms of a slice that a sensor must cover
	minSamples  = 5
	maxSlices   = 20 // of one cycle; bounds the cost of any input
)

// New returns the scheme named "multisensor".
func New() schemes.Scheme {
	// Much of what it learns is the posture and the pocket of the day of enrolment.
	traits := sitting.Traits{Trust: 0.25, Columns: width, Slices: true, Activity: moving}
	return rowsvm.Scheme{Title: "multisensor", Version: 1, Width: width, MaxVectors: 56, Whiten: true, Traits: traits, Extract: features}
}

// moving reports whether some axis of the acceleration deviates by over 0.5 m/s².
func moving(row schemes.Row) bool { return slices.Max(row[3:6]) > -math.Ln2 }

func features(c *schemes.Cycle) []schemes.Row {
	var rows []schemes.Row
	for from := int32(0); int64(from) < c.End-c.Start && len(rows) < maxSlices; from += sliceLength {
		if s := newSlice(c, from); s.handled() {
			rows = append(rows, s.row())
		}
	}
	return rows
}

// slice is what each sensor saw in a few seconds.
type slice struct{ accel, gravity, gyro, mag, orientation reading }

type reading struct {
	signal.Cloud
	present bool
}

func newSlice(c *schemes.Cycle, from int32) slice {
	read := func(s event.Series, summarise func(event.Series) signal.Cloud) reading {
		if s = signal.Between(s, from, from+sliceLength); len(s.DT) < minSamples || signal.Span(s) < minSpan {
			return reading{}
		}
		return reading{summarise(s), true}
	}
	return slice{
		accel:       read(c.Accel, signal.Summarise),
		gravity:     read(c.Gravity, signal.Summarise),
		gyro:        read(c.Gyro, signal.Summarise),
		mag:         read(c.Mag, signal.Summarise),
		orientation: read(c.Orientation, summariseAngles),
	}
}

// summariseAngles first undoes the jumps at ±π.
func summariseAngles(s event.Series) signal.Cloud {
	return signal.Summarise(event.Series{X: unwrap(s.X), Y: unwrap(s.Y), Z: unwrap(s.Z)})
}

// unwrap returns the angles themselves if they have no jump.
func unwrap(angles []float32) []float32 {
	out, previous, copied := angles, angles[0], false
	for i, a := range angles {
		if jump := a - previous; jump > math.Pi || jump < -math.Pi {
			if !copied {
				out, copied = slices.Clone(angles), true
			}
			a = previous + float32(math.Remainder(float64(jump), 2*math.Pi))
			out[i] = a
		}
		previous = a
	}
	return out
}

// handled reports whether someone holds or carries the phone. The most sensitive
// sensor decides: a hand always turns the phone a little, where a table that is
// knocked only shakes it.
func (s *slice) handled() bool {
	const margin = 3 // times one axis's noise; three axes of noise alone come to √3
	switch {
	case s.accel.present && s.accel.OnDesk(), !s.accel.present && s.gravity.present && s.gravity.OnDesk():
		return false
	case s.gyro.present:
		return s.gyro.Spread() > margin*signal.GyroNoise
	case s.accel.present:
		return s.accel.Spread() > margin*signal.AccelNoise
	case s.gravity.present:
		return s.gravity.Spread() > margin*signal.GravityNoise
	case s.orientation.present: // the azimuth wanders even on a table
		return signal.Sqrt(s.orientation.Variance[0]+s.orientation.Variance[1]) > margin*signal.AngleNoise
	default:
		return s.mag.Spread() > margin*signal.MagNoise
	}
}

// row leaves out the compass heading, which tells where the furniture stands
// and not who sits on it. It also drops the signs of the tilt and of the
// correlations, since a phone goes into a pocket either way round.
func (s *slice) row() schemes.Row {
	row := make(schemes.Row, 0, width)
	up, upright := s.up()
	row = rowsvm.AppendIf(row, upright, unsigned(up)...)

	for _, sensor := range []struct {
		reading
		noise float32
	}{{s.accel, signal.AccelNoise}, {s.gyro, signal.GyroNoise}} {
		row = rowsvm.AppendIf(row, sensor.present, sensor.LogDeviations(sensor.noise)...)
		row = rowsvm.AppendIf(row, sensor.present, unsigned(sensor.Correlations(sensor.noise))...)
		row = rowsvm.AppendIf(row, sensor.present, sensor.shares(sensor.noise)...)
		along, across := sensor.Split(up)
		row = rowsvm.AppendIf(row, sensor.present && upright, signal.Log(along, sensor.noise), signal.Log(across, sensor.noise))
	}
	row = rowsvm.AppendIf(row, s.accel.present, s.accel.Mean.Length())
	row = rowsvm.AppendIf(row, s.accel.present && s.gyro.present,
		signal.Log(s.accel.Spread(), signal.AccelNoise)-signal.Log(s.gyro.Spread(), signal.GyroNoise))

	row = rowsvm.AppendIf(row, s.gravity.present, s.gravity.LogDeviations(signal.GravityNoise)...)
	row = rowsvm.AppendIf(row, s.orientation.present, s.orientation.LogDeviations(signal.AngleNoise)...)
	row = rowsvm.AppendIf(row, s.mag.present, s.mag.LogDeviations(signal.MagNoise)...)
	field, vertical := s.mag.Mean.Length(), s.mag.Mean.Dot(up)
	row = rowsvm.AppendIf(row, s.mag.present, field)
	return rowsvm.AppendIf(row, s.mag.present && upright, vertical, signal.Sqrt(max(field*field-vertical*vertical, 0)))
}

// up returns the direction away from the earth, on the phone's axes.
func (s *slice) up() (signal.Vector, bool) {
	switch {
	case s.accel.present:
		return s.accel.Mean.Unit(), true
	case s.gravity.present:
		return s.gravity.Mean.Unit(), true
	}
	sinPitch, cosPitch := math.Sincos(float64(s.orientation.Mean[0]))
	sinRoll, cosRoll := math.Sincos(float64(s.orientation.Mean[1]))
	return signal.Vector{float32(-cosPitch * sinRoll), float32(-sinPitch), float32(cosPitch * cosRoll)}, s.orientation.present
}

// shares returns each axis's part in the movement. Unlike the deviations, these
// say much the same of a person who strolls as of one who runs.
func (r reading) shares(noise float32) []float32 {
	whole := r.Spread() + noise
	return []float32{signal.Sqrt(r.Variance[0]) / whole, signal.Sqrt(r.Variance[1]) / whole, signal.Sqrt(r.Variance[2]) / whole}
}

func unsigned(v signal.Vector) []float32 {
	return []float32{max(v[0], -v[0]), max(v[1], -v[1]), max(v[2], -v[2])}
}
