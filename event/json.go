package event

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"regexp"
	"slices"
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
	T            *milliseconds
	UTCOffset    json.RawMessage `json:"utc_offset"`
	DeviceKind   json.RawMessage `json:"device_kind"`
	// Protobuf's JSON printer writes these two in camel case.
	CamelUTCOffset  json.RawMessage `json:"utcOffset"`
	CamelDeviceKind json.RawMessage `json:"deviceKind"`

	Accel, Gravity, Gyro, Mag, Orientation, Touch, Events, Until json.RawMessage
}

// milliseconds may be quoted, which is how Protobuf's JSON printer writes an int64.
type milliseconds float64

func (m *milliseconds) UnmarshalJSON(data []byte) error {
	var number json.Number // it takes a number with or without quotes
	if json.Unmarshal(data, &number) == nil {
		data = []byte(number)
	}
	return json.Unmarshal(data, (*float64)(m))
}

func (d *draft) readJSON(data []byte) error {
	var w jsonBatch
	if err := unmarshal(data, &w); err != nil {
		w, data = jsonBatch{}, nullNonFinite(data)
		if unmarshal(data, &w) != nil {
			return err
		}
	}
	d.warnOfFields("batch", data, batchFields)
	if d.User, d.Device = w.User, w.Device; w.T != nil {
		d.t = float64(*w.T)
	}
	part := func(name string, raw json.RawMessage, into any) bool {
		if len(raw) == 0 || string(raw) == "null" {
			return false
		}
		err := unmarshal(raw, into)
		d.note(name, err)
		return err == nil
	}
	part("utcOffset", w.CamelUTCOffset, &d.utcOffset)
	part("deviceKind", w.CamelDeviceKind, &d.DeviceKind)
	part("utc_offset", w.UTCOffset, &d.utcOffset)
	part("device_kind", w.DeviceKind, &d.DeviceKind)
	if until := new(float64); part("until", w.Until, until) {
		d.until = until
	}
	for i, raw := range [...]json.RawMessage{w.Accel, w.Gravity, w.Gyro, w.Mag, w.Orientation} {
		var s struct {
			DT      ints
			X, Y, Z floats
		}
		if part(sensors[i].name, raw, &s) {
			*d.sensorFields()[i] = &Series{s.DT, s.X, s.Y, s.Z}
			d.warnOfFields(sensors[i].name, raw, seriesFields)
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
		d.warnOfFields("touch", w.Touch, touchFields)
	}
	var events []json.RawMessage
	part("events", w.Events, &events)
	for _, raw := range events {
		e, err := readJSONEvent(raw)
		d.add(e, err)
		d.warnOfEventFields(e, raw)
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
		// Protobuf's JSON printer quotes a number that is not finite.
		unmeasured := strings.EqualFold(name, "accuracy") && slices.Contains([]string{`"NaN"`, `"Infinity"`, `"-Infinity"`}, string(value))
		if Type(strings.ToLower(string(w.Type))).uses(name) && !unmeasured {
			used[name] = value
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

// UnmarshalJSON takes names, or the numbers of telemetry.proto. A column with a 0
// has Android's or iOS's codes, in which the other numbers mean other things.
func (c *actions) UnmarshalJSON(data []byte) (err error) {
	foreignCodes := false
	*c, err = readColumn(data, func(text []byte) Action {
		if n, err := strconv.Atoi(string(text)); err == nil && 0 <= n && n < len(actionNumbers) {
			foreignCodes = foreignCodes || n == 0
			return actionNumbers[n]
		}
		for _, known := range actionNumbers[1:] {
			if len(text) == len(known)+2 && strings.EqualFold(string(text[1:len(text)-1]), string(known)) {
				return known
			}
		}
		return ""
	})
	if foreignCodes {
		return malformed("action has a 0, as Android's and iOS's codes do: give down, move, up or cancel")
	}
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
