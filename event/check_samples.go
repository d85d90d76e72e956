package event

import (
	"math"
	"slices"
	"strconv"

	"github.com/bubblemap/bubblemap/internal/infra/physics"
)

const (
	maxDT = 2_000_000_000 // about 23 days
	// badInt stands for a whole number that could not be read, as NaN does for
	// the others.
	badInt = math.MinInt32

	maxTouch = 1e6 // for pixels, pressure and size alike
	minDPI   = 20
	maxDPI   = 5000
)

// sensor is what a three-axis sensor can read.
type sensor struct {
	name string
	// limit is for one value, and lies well beyond any phone's range.
	limit float32
	// scale is the steps to a unit at which [Batch.Packed] writes it.
	scale uint32
}

// sensors is in the order of [Batch.Sensors].
var sensors = [...]sensor{
	{"accel", 1000, 1000}, {"gravity", 100, 1000}, {"gyro", 2500, 1000}, {"mag", 50_000, 100}, {"orientation", 400, 1000},
}

// check returns the samples that are good, or nil if none are.
func (kind sensor) check(s *Series) (*Series, error) {
	t := table{rows: len(s.DT)}
	t.times("dt", s.DT)
	t.values("x", s.X, kind.limit)
	t.values("y", s.Y, kind.limit)
	t.values("z", s.Z, kind.limit)
	if t.ragged != nil {
		return nil, t.ragged
	}
	if t.bad != nil {
		s.keep(t.good)
	}
	if len(s.DT) == 0 {
		s = nil
	}
	return s, t.first
}

// checkUnits leaves out each sensor whose samples no phone gives in our units.
func (d *draft) checkUnits() {
	refuse := func(name string, s **Series, advice string) {
		*s = nil
		d.note(name, impossible("the values are %s", advice))
	}
	if physics.LacksGravity(d.Accel.samples()) {
		refuse("accel", &d.Accel, "too small to include gravity, as if in g or with gravity removed: give m/s², gravity included")
	} else if d.warns && physics.MayBeFalling(d.Accel.samples()) {
		d.warn("accel: the values show no gravity, but are kept, since a batch of under 2 s may be a fall")
	}
	if physics.TooWeakForGravity(d.Gravity.samples()) {
		refuse("gravity", &d.Gravity, "too small, as if in g: give m/s²")
	}
	if physics.TurnsInDegrees(d.Gyro.samples(), d.Accel.samples()) {
		refuse("gyro", &d.Gyro, "too large, as if in degrees: give rad/s")
	}
	if physics.AnglesInDegrees(d.Orientation.samples()) {
		refuse("orientation", &d.Orientation, "too large, as if in degrees: give rad")
	}
}

// samples returns none if s is nil.
func (s *Series) samples() physics.Series {
	if s == nil {
		return physics.Series{}
	}
	return physics.Series(*s)
}

func checkTouch(touch *Touch) (*Touch, error) {
	if touch.DPI != 0 && !(minDPI <= touch.DPI && touch.DPI <= maxDPI) {
		return nil, impossible("dpi is %g: give pixels per inch, from %d to %d", touch.DPI, minDPI, maxDPI)
	}
	t := table{rows: len(touch.DT)}
	t.times("dt", touch.DT)
	t.values("x", touch.X, maxTouch)
	t.values("y", touch.Y, maxTouch)
	// A column of nothing but nulls is one that the device does not report.
	if slices.ContainsFunc(touch.Pointer, func(v int32) bool { return v != badInt }) {
		t.times("pointer", touch.Pointer)
	} else {
		touch.Pointer = nil
	}
	for i, column := range [...]*[]float32{&touch.Pressure, &touch.Size} {
		if slices.ContainsFunc(*column, func(v float32) bool { return !math.IsNaN(float64(v)) }) {
			t.values([...]string{"pressure", "size"}[i], *column, maxTouch)
		} else {
			*column = nil
		}
	}
	if t.length("action", len(touch.Action)) {
		for i, action := range touch.Action {
			if action == "" {
				t.reject(i, ErrMalformed, "action", "is not down, move, up or cancel")
			}
		}
	}
	if t.ragged != nil {
		return nil, t.ragged
	}
	if t.bad != nil {
		touch.keep(t.good)
	}
	if len(touch.DT) == 0 {
		touch = nil
	}
	return touch, t.first
}

// table checks the columns of one sensor against its dt column.
type table struct {
	rows   int
	ragged error  // the columns differ in length, so no row can be trusted
	bad    []bool // by row; nil while all are good
	first  error  // what is wrong with the first bad value
}

func (t *table) length(name string, n int) bool {
	if n != t.rows && t.ragged == nil {
		t.ragged = malformed("%s has %d values, dt has %d", name, n, t.rows)
	}
	return n == t.rows
}

func (t *table) times(name string, column []int32) {
	if !t.length(name, len(column)) {
		return
	}
	for i, v := range column {
		if v < -maxDT || v > maxDT {
			t.reject(i, ErrImpossible, name, "is out of range, or not a number")
		}
	}
}

func (t *table) values(name string, column []float32, limit float32) {
	if !t.length(name, len(column)) || surelyWithin(column, limit) {
		return
	}
	for i, v := range column {
		switch {
		case v*v <= limit*limit:
		case math.IsNaN(float64(v)):
			t.reject(i, ErrMalformed, name, "is not a number")
		default:
			t.reject(i, ErrImpossible, name, "is out of range")
		}
	}
}

// surelyWithin is a quick test that nearly every column passes. It takes four
// values at a time, so it may fail where each is within the limit.
func surelyWithin(column []float32, limit float32) bool {
	for ; len(column) >= 4; column = column[4:] {
		if a, b, c, d := column[0], column[1], column[2], column[3]; !(a*a+b*b+c*c+d*d <= limit*limit) {
			return false
		}
	}
	return !slices.ContainsFunc(column, func(v float32) bool { return !(v*v <= limit*limit) })
}

func (t *table) reject(row int, reason error, name, why string) {
	if t.bad == nil {
		t.bad = make([]bool, t.rows)
		t.first = flawError{reason, name + "[" + strconv.Itoa(row) + "] " + why + ", so the sample is left out"}
	}
	t.bad[row] = true
}

func (t *table) good(row int) bool { return !t.bad[row] }
