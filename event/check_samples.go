package event

import (
	"math"
	"slices"
	"strconv"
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
	// A batch whose root mean square is outside these bounds is in another unit.
	lowest, highest float64
	advice          string
}

// sensors is in the order of [Batch.Sensors].
var sensors = [...]sensor{
	{"accel", 1000, 2, math.Inf(1), "too small to include gravity, as if in g: give m/s², gravity included"},
	{"gravity", 100, 2, math.Inf(1), "too small, as if in g: give m/s²"},
	{"gyro", 2500, 0, 12, "too large, as if in degrees: give rad/s"},
	{"mag", 50_000, 0, math.Inf(1), ""},
	{"orientation", 400, 0, 9, "too large, as if in degrees: give rad"},
}

// A unit is judged only by this many samples or more.
const unitSamples = 10

// check returns the samples that are good, or nil if none are.
func (kind sensor) check(s *Series) (*Series, error) {
	t := table{rows: len(s.DT)}
	t.times("dt", s.DT)
	power := t.values("x", s.X, kind.limit) + t.values("y", s.Y, kind.limit) + t.values("z", s.Z, kind.limit)
	if t.ragged != nil {
		return nil, t.ragged
	}
	if t.bad != nil {
		s.keep(t.good)
	}
	if rms := math.Sqrt(power / float64(len(s.DT))); len(s.DT) >= unitSamples && (rms < kind.lowest || rms > kind.highest) && kind.mostly(s) {
		return nil, impossible("the values are %s", kind.advice)
	}
	if len(s.DT) == 0 {
		s = nil
	}
	return s, t.first
}

// mostly tells a wrong unit from one wild sample.
func (kind sensor) mostly(s *Series) bool {
	odd := 0
	for i := range s.DT {
		if size := math.Sqrt(float64(s.X[i]*s.X[i] + s.Y[i]*s.Y[i] + s.Z[i]*s.Z[i])); size < kind.lowest || size > kind.highest {
			odd++
		}
	}
	return odd*4 > len(s.DT)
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

// values returns the sum of the squares of the good ones.
func (t *table) values(name string, column []float32, limit float32) float64 {
	if !t.length(name, len(column)) {
		return 0
	}
	var power float32
	for i, v := range column {
		switch square := v * v; {
		case square <= limit*limit:
			power += square
		case math.IsNaN(float64(v)):
			t.reject(i, ErrMalformed, name, "is not a number")
		default:
			t.reject(i, ErrImpossible, name, "is out of range")
		}
	}
	return float64(power)
}

func (t *table) reject(row int, reason error, name, why string) {
	if t.bad == nil {
		t.bad = make([]bool, t.rows)
		t.first = flawError{reason, name + "[" + strconv.Itoa(row) + "] " + why + ", so the sample is left out"}
	}
	t.bad[row] = true
}

func (t *table) good(row int) bool { return !t.bad[row] }
