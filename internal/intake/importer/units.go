package importer

import (
	"cmp"
	"fmt"
	"math"
	"strings"
)

// quantity is something that has units, with the flag that sets them.
type quantity struct {
	flag, choices string
	// factors turn each spelling of a unit into ours.
	factors map[string]float64
}

const degree = math.Pi / 180

var (
	duration = &quantity{"time-unit", "s, ms, us or ns", map[string]float64{
		"s": second, "sec": second, "seconds": second, "ms": millisecond, "millis": millisecond, "milliseconds": millisecond,
		"us": microsecond, "micros": microsecond, "microseconds": microsecond, "ns": nanosecond, "nanos": nanosecond, "nanoseconds": nanosecond,
	}}
	acceleration = &quantity{"accel-unit", "m/s2, g or mg", map[string]float64{
		"m/s2": 1, "m/s/s": 1, "ms2": 1, "ms-2": 1, "mps2": 1, "g": standardGravity, "mg": standardGravity / 1000,
	}}
	rotation = &quantity{"gyro-unit", "rad/s or deg/s", map[string]float64{"rad/s": 1, "rads": 1, "deg/s": degree, "dps": degree}}
	flux     = &quantity{"mag-unit", "uT, nT or gauss", map[string]float64{"ut": 1, "nt": 1e-3, "gauss": 100}}
	angle    = &quantity{"angle-unit", "rad or deg", map[string]float64{"rad": 1, "radians": 1, "deg": degree, "degrees": degree}}

	quantities = [kinds]*quantity{
		accel: acceleration, linear: acceleration, gravity: acceleration, gyro: rotation, mag: flux, orientation: angle,
	}
	unitSigns = strings.NewReplacer("^", "", " ", "", "²", "2", "µ", "u", "μ", "u", "°", "deg", "/sec", "/s")
)

func (q *quantity) factor(unit string) (float64, error) {
	factor := q.factors[unitSigns.Replace(strings.ToLower(unit))]
	if factor == 0 {
		return 0, fmt.Errorf("the unit %.40q is unknown: give --%s as %s", unit, q.flag, q.choices)
	}
	return factor, nil
}

// unitOf returns the factor that a flag, or else a column's heading, gives. It
// is 0 if neither does.
func (c *collector) unitOf(q *quantity, h heading) (float64, error) {
	if q == nil || c.units[q] != 0 || h.unit == "" {
		return c.units[q], nil
	}
	return q.factor(h.unit)
}

// scaled converts a sensor's sample by a factor, of which 0 means 1.
func (s sample) scaled(factor float64) sample {
	for i := range s.v {
		s.v[i] *= cmp.Or(factor, 1)
	}
	return s
}
