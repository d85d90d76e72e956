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

// judgeUnits refuses samples that are unlikely in the unit in which they were
// read, unless a flag gave that unit.
func (c *collector) judgeUnits() error {
	for k, q := range quantities {
		n := &c.seen[k]
		if n.kept == 0 && n.doubt != nil {
			return n.doubt
		}
		if q == nil || c.units[q] != 0 || n.offered == 0 {
			continue
		}
		var doubt string
		example := n.example
		switch k := kind(k); {
		case (k == accel || k == gravity) && n.most(n.near1+n.small) && n.near1 >= n.small:
			doubt = "is near 1, not 9.8, as most samples are: if it is in g, give --accel-unit g; if gravity was removed, map it with --linear"
		case (k == accel || k == gravity) && n.most(n.near1+n.small):
			doubt = "is near 0, not 9.8, as most samples are: if gravity was removed, map it with --linear beside --gravity; to keep it, give --accel-unit m/s2"
		case (k == gyro || k == orientation) && 20*n.large > n.offered && (n.large > 1 || n.offered == 1):
			example = n.firstLarge
			doubt = fmt.Sprintf("looks like degrees, as %d of %d samples do: give --%s as %s", n.large, n.offered, q.flag, q.choices)
		default:
			continue
		}
		return example.at.errorf("%s %q %s", example.kind, example.values(), doubt)
	}
	return nil
}

// scaled converts a sensor's sample by a factor, of which 0 means 1.
func (s sample) scaled(factor float64) sample {
	for i := range s.v {
		s.v[i] *= cmp.Or(factor, 1)
	}
	return s
}
