package event

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// MarshalJSON writes the fields that the event's type uses.
func (e Event) MarshalJSON() ([]byte, error) { return json.Marshal(e.wire()) }

// UnmarshalJSON reads one event, and fails if it is incomplete or impossible.
func (e *Event) UnmarshalJSON(data []byte) error {
	w, err := readJSONEvent(data)
	if err == nil {
		*e, err = w.check()
	}
	return err
}

// jsonBatch leaves the parts undecoded, so that each can fail alone.
type jsonBatch struct {
	User, Device string
	T            *float64
	UTCOffset    json.RawMessage `json:"utc_offset"`
	DeviceKind   json.RawMessage `json:"device_kind"`

	Accel, Gravity, Gyro, Mag, Orientation, Touch, Events json.RawMessage
}

func (d *draft) readJSON(data []byte) error {
	var w jsonBatch
	if err := unmarshal(data, &w); err != nil {
		if w = (jsonBatch{}); unmarshal(nullNonFinite(data), &w) != nil {
			return err
		}
	}
	if d.User, d.Device = w.User, w.Device; w.T != nil {
		d.t = *w.T
	}
	part := func(name string, raw json.RawMessage, into any) bool {
		if len(raw) == 0 || string(raw) == "null" {
			return false
		}
		err := unmarshal(raw, into)
		d.note(name, err)
		return err == nil
	}
	part("utc_offset", w.UTCOffset, &d.utcOffset)
	part("device_kind", w.DeviceKind, &d.DeviceKind)
	for i, raw := range [...]json.RawMessage{w.Accel, w.Gravity, w.Gyro, w.Mag, w.Orientation} {
		var s struct {
			DT      ints
			X, Y, Z floats
		}
		if part(sensors[i].name, raw, &s) {
			*d.sensorFields()[i] = &Series{s.DT, s.X, s.Y, s.Z}
		}
	}
	var t struct {
		DPI                  float32
		DT, Pointer          ints
		X, Y, Pressure, Size floats
		Action               actions
	}
	if part("touch", w.Touch, &t) {
		d.Touch = &Touch{t.DPI, t.DT, t.Action, t.X, t.Y, t.Pointer, t.Pressure, t.Size}
	}
	var events []json.RawMessage
	part("events", w.Events, &events)
	for _, raw := range events {
		d.add(readJSONEvent(raw))
	}
	return nil
}

func readJSONEvent(raw []byte) (*wireEvent, error) {
	w := new(wireEvent)
	if json.Unmarshal(raw, w) == nil {
		return w, nil
	}
	// Some field has the wrong type. That matters only if the event uses it.
	var fields map[string]json.RawMessage
	if err := unmarshal(raw, &fields); err != nil {
		return nil, err
	}
	used := map[string]json.RawMessage{}
	for name, value := range fields {
		for _, wanted := range append([]string{"dt", "type"}, fieldsOf[Type(strings.ToLower(string(w.Type)))]...) {
			if strings.EqualFold(name, wanted) {
				used[name] = value
			}
		}
	}
	raw, _ = json.Marshal(used)
	w = new(wireEvent)
	return w, unmarshal(raw, w)
}

// Columns read a bad value as a marked one, which then costs only its sample.
type (
	floats  []float32
	ints    []int32
	actions []Action
)

func (c *floats) UnmarshalJSON(data []byte) (err error) {
	*c, err = readColumn(data, func(text []byte) float32 {
		v, err := strconv.ParseFloat(string(text), 64)
		if errors.Is(err, strconv.ErrSyntax) {
			v = math.NaN()
		}
		return float32(v)
	})
	return err
}

func (c *ints) UnmarshalJSON(data []byte) (err error) {
	*c, err = readColumn(data, func(text []byte) int32 {
		v, err := strconv.ParseFloat(string(text), 64)
		if err != nil || math.Abs(v) > maxDT {
			return badInt
		}
		return int32(math.Round(v))
	})
	return err
}

func (c *actions) UnmarshalJSON(data []byte) (err error) {
	*c, err = readColumn(data, func(text []byte) Action {
		for _, known := range actionNumbers[1:] {
			if len(text) == len(known)+2 && strings.EqualFold(string(text[1:len(text)-1]), string(known)) {
				return known
			}
		}
		return ""
	})
	return err
}

func readColumn[T any](data []byte, value func([]byte) T) ([]T, error) {
	var items []json.RawMessage
	if err := json.Unmarshal(data, &items); err != nil {
		return nil, err
	}
	column := make([]T, len(items))
	for i, item := range items {
		column[i] = value(item)
	}
	return column, nil
}

// unmarshal is json.Unmarshal with errors in the sender's terms, not Go's.
func unmarshal(data []byte, v any) error {
	err := json.Unmarshal(data, v)
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*json.SyntaxError](err); ok {
		return malformed("not JSON: %v, at byte %d", e, e.Offset)
	}
	if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		want := map[string]string{
			"struct": "an object", "map": "an object", "slice": "a list", "string": "text", "bool": "true or false",
		}[e.Type.Kind().String()]
		if want == "" {
			want = "a number"
		}
		field := bytes.ToLower([]byte(e.Field + " "))
		return malformed("%smust be %s, not a JSON %.40s", bytes.TrimLeft(field, " "), want, e.Value)
	}
	return malformed("%v", err)
}

var stringOrNonFinite = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|NaN|-?Infinity`)

// nullNonFinite replaces the bare NaN and Infinity that some JSON libraries
// write for a failed reading, which then costs only that sample.
func nullNonFinite(data []byte) []byte {
	return stringOrNonFinite.ReplaceAllFunc(data, func(match []byte) []byte {
		if match[0] == '"' {
			return match
		}
		return []byte("null")
	})
}
