// Package event defines what goes over the wire: batches of telemetry in, and
// CloudEvents out. The JSON Schemas in the schema folder describe the same
// shapes. The package knows nothing of brokers, cycles or scoring.
package event

import (
	"math"
	"slices"
)

// Batch is one upload from one device. Every sample and event in it happened
// at T plus its own DT.
type Batch struct {
	User   string `json:"user"`
	Device string `json:"device"`
	// T is in Unix milliseconds, on the device's clock.
	T int64 `json:"t"`
	// UTCOffset is how many minutes local time is ahead of UTC.
	UTCOffset int `json:"utc_offset,omitempty"`
	// DeviceKind names the hardware, such as "pixel-9". Enrolment prefers to
	// compare an owner with people who carry the same kind.
	DeviceKind string `json:"device_kind,omitempty"`
	// Until, if set, says that with this batch the device has sent everything from
	// before T plus this many milliseconds. A cycle that has ended by then can close at once.
	Until *int32 `json:"until,omitempty"`

	Accel       *Series `json:"accel,omitempty"`       // m/s², gravity included
	Gravity     *Series `json:"gravity,omitempty"`     // m/s²
	Gyro        *Series `json:"gyro,omitempty"`        // rad/s
	Mag         *Series `json:"mag,omitempty"`         // µT
	Orientation *Series `json:"orientation,omitempty"` // pitch, roll and azimuth in rad
	Touch       *Touch  `json:"touch,omitempty"`
	Events      []Event `json:"events,omitempty"`
}

// Series holds the samples of a three-axis sensor, on Android's axes, as
// columns of equal length.
type Series struct {
	DT []int32   `json:"dt"` // milliseconds
	X  []float32 `json:"x"`
	Y  []float32 `json:"y"`
	Z  []float32 `json:"z"`
}

// Touch holds touch-screen samples as columns of equal length. Pointer,
// Pressure and Size are nil if the device does not report them.
type Touch struct {
	DPI      float32   `json:"dpi,omitempty"` // 0 if unknown
	DT       []int32   `json:"dt"`            // milliseconds
	Action   []Action  `json:"action"`
	X        []float32 `json:"x"` // pixels
	Y        []float32 `json:"y"`
	Pointer  []int32   `json:"pointer,omitempty"` // tells fingers apart
	Pressure []float32 `json:"pressure,omitempty"`
	Size     []float32 `json:"size,omitempty"`
}

// Action is what a finger did.
type Action string

// The actions of a finger.
const (
	Down   Action = "down"
	Move   Action = "move"
	Up     Action = "up"
	Cancel Action = "cancel"
)

// Type is the kind of an [Event].
type Type string

// The types of event, each with the fields of [Event] that it uses.
const (
	Location  Type = "location"  // Lat, Lon, Accuracy
	Call      Type = "call"      // Peer, Direction
	SMS       Type = "sms"       // Peer, Direction
	App       Type = "app"       // ID
	Install   Type = "install"   // ID
	Browse    Type = "browse"    // ID
	WiFi      Type = "wifi"      // ID
	Bluetooth Type = "bluetooth" // ID
	Battery   Type = "battery"   // Level, Charging
	Passcode  Type = "passcode"  // OK
	PIN       Type = "pin"       // OK
	Biometric Type = "biometric" // OK: a fingerprint or a face
	Screen    Type = "screen"    // State
	Score     Type = "score"     // Scheme, Value
)

// The states of a [Screen] event.
const (
	ScreenLocked   = "locked"
	ScreenUnlocked = "unlocked"
)

// IsCredential reports whether an event of this type can unlock a device. Only a
// trusted part of the device may send one.
func (t Type) IsCredential() bool { return t == Passcode || t == PIN || t == Biometric }

// Event is something that happened on the device at one instant.
type Event struct {
	DT   int32 // milliseconds
	Type Type

	Lat, Lon  float64 // degrees
	Accuracy  float64 // metres; 0 if unknown
	Peer      string  // an opaque token for the other party
	Direction string  // "in", "out" or "missed"; empty if unknown
	ID        string  // an opaque token
	Level     float64 // from 0 to 1
	Charging  bool
	OK        bool
	Scheme    string
	Value     float64 // from 0 (the owner) to 1 (a stranger)
	State     string  // ScreenLocked or ScreenUnlocked
}

// Len returns the number of samples and events.
func (b *Batch) Len() int {
	n := len(b.Events)
	for _, s := range b.Sensors() {
		if s != nil {
			n += len(s.DT)
		}
	}
	if b.Touch != nil {
		n += len(b.Touch.DT)
	}
	return n
}

// Sensors returns the batch's three-axis sensors in the order of its fields.
// Those that it lacks are nil.
func (b *Batch) Sensors() [5]*Series {
	return [...]*Series{b.Accel, b.Gravity, b.Gyro, b.Mag, b.Orientation}
}

func (b *Batch) sensorFields() [5]**Series {
	return [...]**Series{&b.Accel, &b.Gravity, &b.Gyro, &b.Mag, &b.Orientation}
}

// Span returns the times of the earliest and the latest sample or event. Both
// are T if the batch is empty.
func (b *Batch) Span() (first, last int64) {
	first, last = math.MaxInt64, math.MinInt64
	cover := func(column ...int32) {
		if len(column) > 0 {
			first, last = min(first, b.T+int64(slices.Min(column))), max(last, b.T+int64(slices.Max(column)))
		}
	}
	for _, s := range b.Sensors() {
		if s != nil {
			cover(s.DT...)
		}
	}
	if b.Touch != nil {
		cover(b.Touch.DT...)
	}
	for i := range b.Events {
		cover(b.Events[i].DT)
	}
	if first > last {
		return b.T, b.T
	}
	return first, last
}

// Clone returns a copy that shares nothing with b.
func (b *Batch) Clone() *Batch {
	c, all := *b, func(int) bool { return true }
	for _, s := range c.sensorFields() {
		if *s != nil {
			*s = new(**s)
			(*s).keep(all)
		}
	}
	if c.Touch != nil {
		c.Touch = new(*c.Touch)
		c.Touch.keep(all)
	}
	if c.Until != nil {
		c.Until = new(*c.Until)
	}
	c.Events = filter(c.Events, all)
	return &c
}

// DropAfter removes the samples and events that are later than limit.
func (b *Batch) DropAfter(limit int64) {
	for _, s := range b.Sensors() {
		if s != nil {
			s.keep(func(i int) bool { return b.T+int64(s.DT[i]) <= limit })
		}
	}
	if t := b.Touch; t != nil {
		t.keep(func(i int) bool { return b.T+int64(t.DT[i]) <= limit })
	}
	b.Events = filter(b.Events, func(i int) bool { return b.T+int64(b.Events[i].DT) <= limit })
}

func (s *Series) keep(ok func(i int) bool) {
	*s = Series{filter(s.DT, ok), filter(s.X, ok), filter(s.Y, ok), filter(s.Z, ok)}
}

func (t *Touch) keep(ok func(i int) bool) {
	*t = Touch{
		t.DPI, filter(t.DT, ok), filter(t.Action, ok), filter(t.X, ok), filter(t.Y, ok),
		filter(t.Pointer, ok), filter(t.Pressure, ok), filter(t.Size, ok),
	}
}

// filter copies, so that ok can go on reading the columns as they were.
func filter[T any](column []T, ok func(i int) bool) []T {
	kept := column[:0:0]
	for i, v := range column {
		if ok(i) {
			kept = append(kept, v)
		}
	}
	return kept
}
