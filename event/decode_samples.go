package event

import (
	"bytes"
	"encoding/json"
	"math"
	"strconv"
	"strings"
)

const (
	maxDT       = 2_000_000_000 // about 23 days
	maxTouch    = 1e6           // for pixels, pressure and size alike
	minDPI      = 20
	maxDPI      = 5000
	maxPointers = math.MaxInt32
)

// column is a list of numbers in which anything else reads as NaN.
type column []float64

func (c *column) UnmarshalJSON(data []byte) error {
	if data[0] != '[' {
		return json.Unmarshal(data, (*[]float64)(c))
	}
	number := func(text []byte) {
		v, err := strconv.ParseFloat(string(bytes.TrimSpace(text)), 64)
		if err != nil {
			v = math.NaN()
		}
		*c = append(*c, v)
	}
	body := bytes.TrimSpace(data[1 : len(data)-1])
	*c = make(column, 0, bytes.Count(body, []byte(","))+1)
	if bytes.ContainsAny(body, `"[{`) { // a comma may be inside a value
		var values []json.RawMessage
		err := json.Unmarshal(data, &values)
		for _, v := range values {
			number(v)
		}
		return err
	}
	if len(body) > 0 {
		for v := range bytes.SplitSeq(body, []byte(",")) {
			number(v)
		}
	}
	return nil
}

func (c column) floats() []float32 {
	if len(c) == 0 {
		return nil
	}
	out := make([]float32, len(c))
	for i, v := range c {
		out[i] = float32(v)
	}
	return out
}

func (c column) ints() []int32 {
	if len(c) == 0 {
		return nil
	}
	out := make([]int32, len(c))
	for i, v := range c {
		out[i] = int32(math.Round(v))
	}
	return out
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

func (t *table) check(name string, c column, limit float64) {
	if !t.length(name, len(c)) {
		return
	}
	for i, v := range c {
		switch {
		case math.IsNaN(v):
			t.reject(i, ErrMalformed, name, "is not a number")
		case math.Abs(v) > limit:
			t.reject(i, ErrImpossible, name, "is out of range")
		}
	}
}

func (t *table) reject(row int, reason error, name, why string) {
	if t.bad == nil {
		t.bad = make([]bool, t.rows)
		t.first = flawError{reason, name + "[" + strconv.Itoa(row) + "] " + why + ", so the sample is left out"}
	}
	t.bad[row] = true
}

func (t *table) good(row int) bool { return !t.bad[row] }

func decodeSeries(raw json.RawMessage, limit float64) (*Series, error) {
	if absent(raw) {
		return nil, nil
	}
	var w struct{ DT, X, Y, Z column }
	if err := unmarshal(raw, &w); err != nil {
		return nil, err
	}
	t := table{rows: len(w.DT)}
	t.check("dt", w.DT, maxDT)
	t.check("x", w.X, limit)
	t.check("y", w.Y, limit)
	t.check("z", w.Z, limit)
	if t.ragged != nil {
		return nil, t.ragged
	}
	s := &Series{w.DT.ints(), w.X.floats(), w.Y.floats(), w.Z.floats()}
	if t.bad != nil {
		s.keep(t.good)
	}
	if len(s.DT) == 0 {
		s = nil
	}
	return s, t.first
}

func decodeTouch(raw json.RawMessage) (*Touch, error) {
	if absent(raw) {
		return nil, nil
	}
	var w struct {
		DPI                               float64
		DT, X, Y, Pointer, Pressure, Size column
		Action                            []any
	}
	if err := unmarshal(raw, &w); err != nil {
		return nil, err
	}
	if w.DPI != 0 && (w.DPI < minDPI || w.DPI > maxDPI) {
		return nil, impossible("dpi is %g: give pixels per inch, from %d to %d", w.DPI, minDPI, maxDPI)
	}
	t := table{rows: len(w.DT)}
	t.check("dt", w.DT, maxDT)
	t.check("x", w.X, maxTouch)
	t.check("y", w.Y, maxTouch)
	optional := func(name string, c *column, limit float64) {
		for _, v := range *c {
			if !math.IsNaN(v) {
				t.check(name, *c, limit)
				return
			}
		}
		*c = nil // nothing but nulls: the device does not report it
	}
	optional("pointer", &w.Pointer, maxPointers)
	optional("pressure", &w.Pressure, maxTouch)
	optional("size", &w.Size, maxTouch)
	t.length("action", len(w.Action))
	if t.ragged != nil {
		return nil, t.ragged
	}
	actions := make([]Action, t.rows)
	for i, v := range w.Action {
		text, _ := v.(string)
		for _, known := range [...]Action{Move, Down, Up, Cancel} {
			if strings.EqualFold(text, string(known)) {
				actions[i] = known
			}
		}
		if actions[i] == "" {
			t.reject(i, ErrMalformed, "action", "is not down, move, up or cancel")
		}
	}
	touch := &Touch{
		float32(w.DPI), w.DT.ints(), actions, w.X.floats(), w.Y.floats(),
		w.Pointer.ints(), w.Pressure.floats(), w.Size.floats(),
	}
	if t.bad != nil {
		touch.keep(t.good)
	}
	if len(touch.DT) == 0 {
		touch = nil
	}
	return touch, t.first
}
