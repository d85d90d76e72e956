package event

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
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
	// A clock that was set wrong must still be heard, so t may be far outside those.
	// A time in 1970 is much more likely to be in seconds, or counted from boot.
	earliestClock = 31_536_000_000     // 1971-01-01
	latestClock   = 32_503_680_000_000 // 3000-01-01
	maxUTCOffset  = 18 * 60
	maxFlaws      = 8 // reported for one batch
	// maxCredentials is in one batch. Each may cause events.
	maxCredentials = 64
)

// Decode reads one batch of JSON or Protobuf, packed or not, which its first byte
// tells apart. The batch shares no memory with data.
//
// It can return both a batch and an error. A bad sample, sensor or event is
// then left out and named in the error, and the rest is good to use: a faulty
// gyroscope must not cost the passcode that came with it. The batch is nil if
// its owner or its time cannot be read.
func Decode(data []byte) (*Batch, error) { return (*Decoder)(nil).Decode(data) }

// DecodeWithWarnings is [Decode] for a caller who can answer the sender. The
// warnings name what is ignored without being a flaw: unknown or repeated fields
// at any depth, and a batch with nothing in it. They hold no field's value.
func DecodeWithWarnings(data []byte) (b *Batch, warnings []string, err error) {
	return (*Decoder)(nil).DecodeWithWarnings(data)
}

// DecodeWithWarnings is like the function [DecodeWithWarnings].
func (dec *Decoder) DecodeWithWarnings(data []byte) (b *Batch, warnings []string, err error) {
	d := newDraft()
	d.warns = true
	if b, err = d.decode(dec, data); b == nil {
		return nil, nil, err
	}
	if b.Len() == 0 && b.Until == nil && err == nil {
		d.warnings = append(d.warnings, "the batch is empty: it has no samples and no events")
	}
	return b, d.warnings, err
}

// Decoder decodes into the memory of batches that its owner has finished with, since
// fresh memory costs more than decoding Protobuf does. The zero value is ready, and
// is safe for concurrent use.
type Decoder struct {
	spare sync.Pool // of *Series
}

// Recycle takes a batch that nothing will use again, nor any of its columns.
func (dec *Decoder) Recycle(b *Batch) {
	for _, s := range b.Sensors() {
		if s != nil {
			dec.spare.Put(s)
		}
	}
}

// Decode is like the function [Decode]. A nil Decoder always uses fresh memory.
func (dec *Decoder) Decode(data []byte) (*Batch, error) { return newDraft().decode(dec, data) }

func (d *draft) decode(dec *Decoder, data []byte) (*Batch, error) {
	if len(data) > MaxBatchBytes {
		return nil, flawError{ErrOversized, fmt.Sprintf("the batch has more than %d bytes: send shorter batches", MaxBatchBytes)}
	}
	data, maybeProto := sniff(data)
	if maybeProto {
		err := d.readProto(dec, data)
		if err == nil && d.User != "" {
			return d.check()
		} else if data[0] == userTag || d.packedSamples > 0 {
			return nil, cmp.Or(err, malformed("user is missing or empty"))
		}
		// JSON was more likely meant, so its error is the one to give.
	} else if d.scanJSON(data) {
		return d.check()
	}
	*d = draft{Batch: new(Batch), t: math.NaN(), warns: d.warns}
	if err := d.readJSON(data); err != nil {
		return nil, err
	}
	return d.check()
}

// sniff drops a byte order mark, and reports whether the rest begins as no JSON batch does.
func sniff(data []byte) (rest []byte, maybeProto bool) {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	return data, len(data) > 0 && strings.IndexByte("{ \t\r\n", data[0]) < 0
}

func newDraft() *draft { return &draft{Batch: new(Batch), t: math.NaN()} }

// draft is a batch as either format gave it, before the checks that both share.
type draft struct {
	*Batch
	t, utcOffset  float64 // t is NaN if it is missing
	events        int     // how many were read, good or bad
	credentials   int
	packedSamples int
	inRange       [len(sensors)]bool // the sensor is known to have only good samples
	until         *float64
	flaws         error
	flawCount     int
	warns         bool // warnings are wanted
	warnings      []string
}

func (d *draft) check() (*Batch, error) {
	if err := CheckID(d.User); err != nil {
		return nil, malformed("user %v", err)
	}
	if err := CheckID(d.Device); err != nil {
		return nil, malformed("device %v", err)
	}
	if err := checkTime(d.t); err != nil {
		return nil, err
	}
	d.T = int64(math.Round(d.t))
	if math.Abs(d.utcOffset) > maxUTCOffset {
		d.note("utc_offset", impossible("%g is more than 18 hours: give minutes", d.utcOffset))
	} else {
		d.UTCOffset = int(math.Round(d.utcOffset))
	}
	if d.until != nil && math.Abs(*d.until) > maxDT {
		d.note("until", impossible("%g is more than 23 days: give milliseconds from t", *d.until))
	} else if d.until != nil {
		d.Until = new(int32(math.Round(*d.until)))
	}
	if err := CheckID(d.DeviceKind); err != nil && d.DeviceKind != "" {
		d.DeviceKind = ""
		d.note("device_kind", malformed("%v", err))
	}
	for i, series := range d.sensorFields() {
		if *series != nil && !d.inRange[i] {
			var err error
			*series, err = sensors[i].check(*series)
			d.note(sensors[i].name, err)
		}
	}
	d.checkUnits()
	if d.Touch != nil {
		var err error
		d.Touch, err = checkTouch(d.Touch)
		d.note("touch", err)
	}
	if d.flawCount > maxFlaws {
		d.flaws = fmt.Errorf("%w; and %d more", d.flaws, d.flawCount-maxFlaws)
	}
	return d.Batch, d.flaws
}

// add takes the next event, or the error of reading it.
func (d *draft) add(w *wireEvent, err error) {
	var e Event
	if err == nil {
		e, err = w.check()
	}
	if err == nil && e.Type.IsCredential() {
		if d.credentials++; d.credentials > maxCredentials {
			err = impossible("the batch has more than %d passcodes, PINs and biometrics", maxCredentials)
		}
	}
	if d.events++; err == nil {
		d.Events = append(d.Events, e)
	} else {
		d.note(fmt.Sprintf("events[%d]", d.events-1), err)
	}
}

// note records what is wrong with a part. The first flaw gives the reason.
func (d *draft) note(part string, err error) {
	if err == nil {
		return
	}
	if d.flawCount++; d.flawCount == 1 {
		d.flaws = fmt.Errorf("%s: %w", part, err)
	} else if d.flawCount <= maxFlaws {
		d.flaws = fmt.Errorf("%w; %s: %s", d.flaws, part, err.Error())
	}
}

func checkTime(t float64) error {
	plausible := func(ms float64) bool { return earliestTime <= ms && ms < latestTime }
	if earliestClock <= t && t < latestClock {
		return nil
	}
	if math.IsNaN(t) {
		return malformed("t is missing: give Unix time in milliseconds")
	}
	for unit, ms := range map[string]float64{"seconds": 1e3, "microseconds": 1e-3, "nanoseconds": 1e-6} {
		if plausible(t * ms) {
			return impossible("t is %.0f, which looks like %s: give Unix time in milliseconds", t, unit)
		}
	}
	return impossible("t is %g, outside the years 1971 to 2999: give Unix time in milliseconds, not time since boot", t)
}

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
