package event

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
)

// MaxBatchBytes is the size of the largest batch that [Decode] accepts.
const MaxBatchBytes = 512 << 10

// The reasons for which input is rejected. Errors from [Decode] wrap one.
var (
	ErrMalformed  = errors.New("malformed")
	ErrOversized  = errors.New("oversized")
	ErrImpossible = errors.New("impossible")
)

const (
	earliestTime = 946_684_800_000   // 2000-01-01
	latestTime   = 4_102_444_800_000 // 2100-01-01
	maxUTCOffset = 18 * 60
	maxFlaws     = 8 // reported for one batch
)

// flawError is an error whose text is for people and whose reason is for programs.
type flawError struct {
	reason error
	text   string
}

func (f flawError) Error() string { return f.text }
func (f flawError) Unwrap() error { return f.reason }

func malformed(format string, args ...any) error {
	return flawError{ErrMalformed, fmt.Sprintf(format, args...)}
}

func impossible(format string, args ...any) error {
	return flawError{ErrImpossible, fmt.Sprintf(format, args...)}
}

// wireBatch leaves the parts undecoded, so that each can fail alone.
type wireBatch struct {
	User, Device string
	T            *float64
	UTCOffset    json.RawMessage `json:"utc_offset"`
	DeviceKind   json.RawMessage `json:"device_kind"`

	Accel, Gravity, Gyro, Mag, Orientation, Touch, Events json.RawMessage
}

// Decode reads one batch of JSON.
//
// It can return both a batch and an error. A bad sample, sensor or event is
// then left out and named in the error, and the rest is good to use: a faulty
// gyroscope must not cost the passcode that came with it. The batch is nil if
// its owner or its time cannot be read.
func Decode(data []byte) (*Batch, error) {
	if len(data) > MaxBatchBytes {
		return nil, flawError{ErrOversized, fmt.Sprintf("the batch has more than %d bytes: send shorter batches", MaxBatchBytes)}
	}
	var w wireBatch
	if err := unmarshal(data, &w); err != nil {
		w = wireBatch{}
		if unmarshal(nullNonFinite(data), &w) != nil {
			return nil, err
		}
	}
	if err := CheckID(w.User); err != nil {
		return nil, malformed("user %v", err)
	}
	if err := CheckID(w.Device); err != nil {
		return nil, malformed("device %v", err)
	}
	if err := checkTime(w.T); err != nil {
		return nil, err
	}

	b := &Batch{User: w.User, Device: w.Device, T: int64(math.Round(*w.T))}
	var flaws error
	count := 0
	note := func(part string, err error) {
		if err == nil {
			return
		}
		if count++; count == 1 {
			flaws = fmt.Errorf("%s: %w", part, err)
		} else if count <= maxFlaws {
			flaws = fmt.Errorf("%w; %s: %s", flaws, part, err.Error())
		}
	}
	var err error
	b.UTCOffset, err = decodeUTCOffset(w.UTCOffset)
	note("utc_offset", err)
	b.DeviceKind, err = decodeDeviceKind(w.DeviceKind)
	note("device_kind", err)
	// The limits lie well beyond the range of any phone's sensors.
	b.Accel, err = decodeSeries(w.Accel, 1000)
	note("accel", err)
	b.Gravity, err = decodeSeries(w.Gravity, 100)
	note("gravity", err)
	b.Gyro, err = decodeSeries(w.Gyro, 200)
	note("gyro", err)
	b.Mag, err = decodeSeries(w.Mag, 50_000)
	note("mag", err)
	b.Orientation, err = decodeSeries(w.Orientation, 7)
	note("orientation", err)
	b.Touch, err = decodeTouch(w.Touch)
	note("touch", err)

	var events []json.RawMessage
	if !absent(w.Events) {
		note("events", unmarshal(w.Events, &events))
	}
	for i, raw := range events {
		if e, err := decodeEvent(raw); err != nil {
			note(fmt.Sprintf("events[%d]", i), err)
		} else {
			b.Events = append(b.Events, e)
		}
	}
	if count > maxFlaws {
		flaws = fmt.Errorf("%w; and %d more", flaws, count-maxFlaws)
	}
	return b, flaws
}

func checkTime(t *float64) error {
	if t == nil {
		return malformed("t is missing: give Unix time in milliseconds")
	}
	plausible := func(ms float64) bool { return earliestTime <= ms && ms < latestTime }
	if plausible(*t) {
		return nil
	}
	for unit, ms := range map[string]float64{"seconds": 1e3, "microseconds": 1e-3, "nanoseconds": 1e-6} {
		if plausible(*t * ms) {
			return impossible("t is %.0f, which looks like %s: give Unix time in milliseconds", *t, unit)
		}
	}
	return impossible("t is %g, outside the years 2000 to 2099: give Unix time in milliseconds", *t)
}

func decodeUTCOffset(raw json.RawMessage) (int, error) {
	if absent(raw) {
		return 0, nil
	}
	var minutes float64
	if err := unmarshal(raw, &minutes); err != nil {
		return 0, err
	}
	if math.Abs(minutes) > maxUTCOffset {
		return 0, impossible("%g is more than 18 hours: give minutes", minutes)
	}
	return int(math.Round(minutes)), nil
}

func decodeDeviceKind(raw json.RawMessage) (string, error) {
	if absent(raw) {
		return "", nil
	}
	var kind string
	if err := unmarshal(raw, &kind); err != nil {
		return "", err
	}
	if len(kind) > MaxIDBytes {
		return "", malformed("has %d bytes, and the limit is %d", len(kind), MaxIDBytes)
	}
	return kind, nil
}

func absent(raw json.RawMessage) bool { return len(raw) == 0 || string(raw) == "null" }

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
			"struct": "an object", "slice": "a list", "string": "text", "bool": "true or false",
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
