package enrol

import (
	"errors"
	"math"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/bubblemap/bubblemap/internal/learn/rowsvm"
	"github.com/bubblemap/bubblemap/schemes"
)

// Rows is one scheme's rows of a stored cycle. It reads both an array of exact
// rows, and the bytes that pack makes.
type Rows []schemes.Row

// UnmarshalCBOR implements [cbor.Unmarshaler].
func (r *Rows) UnmarshalCBOR(data []byte) (err error) {
	const byteString = 2
	if data[0]>>5 != byteString {
		return cbor.Unmarshal(data, (*[]schemes.Row)(r))
	}
	var packed []byte
	if err = cbor.Unmarshal(data, &packed); err == nil {
		*r, err = unpack(packed)
	}
	return err
}

// written is the stored form of a [Cycle] or a [Confirmed].
type written struct {
	Time int64 `cbor:"Time"`
	Rows any   `cbor:"Rows"`
}

// StoredFormat is 2 because format 1 has no packed rows.
func (written) StoredFormat() byte { return 2 }

// compact returns what to store of a scheme's rows. Only measurements are rounded.
// Any other scheme's rows stay exact, since they may hold positions or hashes.
func compact(scheme string, rows []schemes.Row) any {
	switch scheme {
	case "gait", "multisensor", "silentsense", "touchalytics":
		if packed, ok := pack(rows); ok {
			return packed
		}
	}
	return rows
}

const (
	// A column keeps this many bits of its range within the cycle. The error is then about
	// a hundredth of what the person's own rows differ by. A column that does not vary
	// stays exact, or a model could tell rounded rows from exact ones by it alone.
	rangeBits = 6
	// floatBits is the precision of a float32.
	floatBits = 24
	// A trace, which ends each of gait's rows, is two channels in turn, in whole
	// sixteenths. It stays exact.
	traceSteps, traceChannels = 16, 2

	// The orders of the codes.
	countOrder, exponentOrder, baseOrder, traceOrder = 6, 2, 6, 3
)

// pack writes the rows' first values column by column, and then each row's trace.
// It returns false for rows that have no such shape.
func pack(rows []schemes.Row) ([]byte, bool) {
	offTrace := func(v float32) bool {
		steps := float64(v) * traceSteps
		return steps != math.Round(steps) || math.Abs(steps) > 1<<20
	}
	columns := 0
	for _, row := range rows {
		for j, v := range row {
			if v != rowsvm.Missing && !(math.Abs(float64(v)) < 1e30) {
				return nil, false
			}
			if offTrace(v) {
				columns = max(columns, j+1)
			}
		}
	}
	if len(rows) > maxRows || slices.ContainsFunc(rows, func(row schemes.Row) bool { return len(row) < columns }) {
		return nil, false
	}
	var w bitWriter
	w.number(len(rows), countOrder)
	w.number(columns, countOrder)
	exponent := 0
	for j := range columns {
		exponent = packColumn(&w, rows, j, exponent)
	}
	for _, row := range rows {
		w.number(len(row)-columns, 0)
		var last [traceChannels]int
		for i, v := range row[columns:] {
			steps := int(v * traceSteps)
			w.number(steps-last[i%traceChannels], traceOrder)
			last[i%traceChannels] = steps
		}
	}
	return w.data, true
}

// packColumn writes which values are missing, and the others as whole steps above the
// least. A step is a power of two, so flags and small counts stay exact. It takes the
// exponent of the last column's step, and returns its own.
func packColumn(w *bitWriter, rows []schemes.Row, j, last int) int {
	var values []float64
	for _, row := range rows {
		if row[j] != rowsvm.Missing {
			values = append(values, float64(row[j]))
		}
	}
	if w.flag(len(values) < len(rows)) {
		for _, row := range rows {
			w.flag(row[j] == rowsvm.Missing)
		}
	}
	if len(values) == 0 {
		return last
	}
	low, high := slices.Min(values), slices.Max(values)
	if w.flag(low == high) {
		w.put(uint64(math.Float32bits(float32(low))), 32)
		return last
	}
	_, exponent := math.Frexp(max(-low, high))
	exponent -= floatBits
	steps := func(v float64) int { return int(math.Round(math.Ldexp(v, -exponent))) }
	for steps(high)-steps(low) >= 1<<rangeBits {
		exponent++
	}
	w.number(exponent-last, exponentOrder)
	w.number(steps(low), baseOrder)
	for _, v := range values {
		w.put(uint64(steps(v)-steps(low)), rangeBits)
	}
	return exponent
}

var errPacked = errors.New("the packed rows are incomplete")

func unpack(data []byte) (Rows, error) {
	r := bitReader{data: data}
	n, columns := r.number(countOrder), r.number(countOrder)
	if n < 0 || n > maxRows || columns < 0 || columns > r.left() {
		return nil, errPacked
	}
	rows := make(Rows, n)
	for i := range rows {
		rows[i] = make(schemes.Row, columns)
	}
	exponent := 0
	for j := range columns {
		exponent = unpackColumn(&r, rows, j, exponent)
	}
	for i := range rows {
		var last [traceChannels]int
		for k, length := 0, r.number(0); k < length && !r.failed; k++ {
			last[k%traceChannels] += r.number(traceOrder)
			rows[i] = append(rows[i], float32(last[k%traceChannels])/traceSteps)
		}
	}
	if r.failed {
		return nil, errPacked
	}
	return rows, nil
}

func unpackColumn(r *bitReader, rows Rows, j, exponent int) int {
	present, gaps := make(Rows, 0, len(rows)), r.flag()
	for _, row := range rows {
		if row[j] = rowsvm.Missing; !gaps || !r.flag() {
			present = append(present, row)
		}
	}
	if len(present) == 0 {
		return exponent
	}
	if r.flag() {
		v := math.Float32frombits(uint32(r.get(32)))
		for _, row := range present {
			row[j] = v
		}
		return exponent
	}
	exponent += r.number(exponentOrder)
	low := r.number(baseOrder)
	for _, row := range present {
		steps := low + int(r.get(rangeBits))
		row[j] = float32(math.Ldexp(float64(steps), exponent))
	}
	return exponent
}
