package physics

import (
	"math"
	"testing"
)

// motion gives a sensor's values at a time in seconds.
type motion func(t float64) (x, y, z float64)

func (m motion) sampled(seconds, hertz float64) (s Series) {
	for i := range int(seconds * hertz) {
		x, y, z := m(float64(i) / hertz)
		s.DT, s.X = append(s.DT, int32(1000*float64(i)/hertz)), append(s.X, float32(x))
		s.Y, s.Z = append(s.Y, float32(y)), append(s.Z, float32(z))
	}
	return s
}

func (m motion) times(factor float64) motion {
	return func(t float64) (x, y, z float64) {
		x, y, z = m(t)
		return factor * x, factor * y, factor * z
	}
}

// swing moves to and fro, with a constant added to y.
func swing(amplitude, hertz, constant float64) motion {
	return func(t float64) (x, y, z float64) {
		sin, cos := math.Sincos(2 * math.Pi * hertz * t)
		return 0.3 * amplitude * cos, constant + amplitude*sin, 0.2 * amplitude * sin
	}
}

// falls rests, but for a fall from 0.2 s on, whose landing is not sampled.
func falls(seconds float64) motion {
	return func(t float64) (x, y, z float64) {
		if 0.2 <= t && t < 0.2+seconds {
			return 0.05, 0.1, 0
		}
		return 0, 0, Gravity
	}
}

func tumbles(hertz float64) motion {
	return func(t float64) (x, y, z float64) {
		sin, cos := math.Sincos(2 * math.Pi * hertz * t)
		return 0, Gravity * sin, Gravity * cos
	}
}

func TestGravityIsJudgedOverAStretchOfTime(t *testing.T) {
	flippedWhileRunning := motion(func(t float64) (x, y, z float64) { return swing(15, 2.8, math.Copysign(Gravity, 2.5-t))(t) })
	for name, c := range map[string]struct {
		accel Series
		lacks bool
	}{
		"at rest":                       {swing(0.1, 2, Gravity).sampled(5, 50), false},
		"walking":                       {swing(4.5, 1.8, Gravity).sampled(5, 50), false},
		"running":                       {swing(20, 2.8, Gravity).sampled(5, 50), false},
		"shaken, at 5 Hz":               {swing(40, 4.3, Gravity).sampled(5, 5), false},
		"a fall of 5 m":                 {falls(1).sampled(2.1, 50), false},
		"a short batch within a fall":   {falls(1.5).sampled(1.2, 100), false},
		"turned over slowly":            {tumbles(0.2).sampled(5, 50), false},
		"spun end over end":             {tumbles(2).sampled(5, 50), false},
		"turned over while running":     {flippedWhileRunning.sampled(5, 50), false},
		"too few samples":               {swing(0, 1, 0).sampled(9, 1), false},
		"at rest, without gravity":      {swing(0.1, 2, 0).sampled(5, 50), true},
		"walking, without gravity":      {swing(4.5, 1.8, 0).sampled(2.2, 50), true},
		"the same at 5 Hz":              {swing(4.5, 1.8, 0).sampled(5, 5), true},
		"running, without gravity":      {swing(20, 2.8, 0).sampled(5, 50), true},
		"running, in g":                 {swing(30, 2.8, Gravity).times(1/Gravity).sampled(5, 50), true},
		"a short batch at rest, in g":   {swing(0.1, 2, Gravity).times(1/Gravity).sampled(0.5, 50), true},
		"a short batch on a walk, in g": {swing(4.5, 1.8, Gravity).times(1/Gravity).sampled(1, 50), true},
	} {
		if got := LacksGravity(c.accel); got != c.lacks {
			t.Errorf("%s: lacks gravity is %t", name, got)
		}
	}
}

func TestShakingIsNotDegrees(t *testing.T) {
	const degrees = 180 / math.Pi
	calm, walking, shaken := swing(1, 2, Gravity).sampled(5, 50), swing(8, 1.8, Gravity).sampled(5, 50), swing(30, 4, Gravity).sampled(5, 50)
	for name, c := range map[string]struct {
		gyro, accel Series
		inDegrees   bool
	}{
		"running":                  {swing(8, 1.4, 0).sampled(60, 50), Series{}, false},
		"shaken":                   {swing(22, 4, 0).sampled(5, 50), shaken, false},
		"shaken, with no accel":    {swing(22, 4, 0).sampled(5, 50), Series{}, false},
		"shaken to full scale":     {swing(35, 5, 0).sampled(5, 50), shaken, false},
		"spun on a table":          {swing(0.5, 1, 15).sampled(3, 50), calm, false},
		"thrown":                   {swing(0.5, 1, 30).sampled(0.6, 50), falls(1).sampled(0.6, 50), false},
		"walking, in degrees":      {swing(2, 0.9, 0).times(degrees).sampled(5, 50), walking, true},
		"the same with no accel":   {swing(2, 0.9, 0).times(degrees).sampled(5, 50), Series{}, true},
		"in the hand, in degrees":  {swing(0.35, 1, 0).times(degrees).sampled(5, 50), calm, true},
		"too brisk for a minute":   {swing(0.35, 1, 0).times(degrees).sampled(60, 50), Series{}, true},
		"nearly still, in degrees": {swing(0.05, 1, 0).times(degrees).sampled(5, 50), calm, false}, // it cannot be told
	} {
		if got := TurnsInDegrees(c.gyro, c.accel); got != c.inDegrees {
			t.Errorf("%s: in degrees is %t", name, got)
		}
	}
}
