// Package window cuts one device's batches into authentication cycles. It decides
// what is late, what is a repeat and when a cycle is complete, and puts passcodes
// in order with the cycles.
//
// Cycles and credentials are in steady time. That is the device's own time for as
// long as its clock is true. When the clock is set, in either direction, steady
// time carries on by as much as the log's time did. So it does not run backwards,
// and a gap in it is a real pause.
//
// The package is pure: time reaches it only as the timestamps of the log. It
// knows nothing of scores or levels.
package window

import (
	"fmt"
	"slices"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/schemes"
)

// Config is the rules of time. Start from [Defaults].
type Config struct {
	// Length is the length of a cycle.
	Length time.Duration
	// Lateness is how far the device's time must pass a cycle's end to close it.
	// A device that sets [event.Batch.Until] need not wait for that.
	Lateness time.Duration
	// Idle is how long a device must be quiet, by the log's clock, for its
	// cycles to close.
	Idle time.Duration
	// MaxAhead is how far a device's time may be ahead of the log's before it is
	// reported and corrected.
	MaxAhead time.Duration
}

// Defaults returns 15 s cycles, with room for uploads every 5 s.
func Defaults() Config {
	return Config{Length: 15 * time.Second, Lateness: 6 * time.Second, Idle: 20 * time.Second, MaxAhead: 5 * time.Minute}
}

// Check says what is wrong with the settings, or returns nil.
func (c Config) Check() error {
	switch {
	case c.Length < time.Second || c.Length > time.Hour:
		return fmt.Errorf("length is %v, and must be from 1s to 1h", c.Length)
	case c.Lateness < 0 || c.Lateness > time.Hour:
		return fmt.Errorf("lateness is %v, and must be from 0s to 1h", c.Lateness)
	case c.Idle < time.Millisecond:
		return fmt.Errorf("idle is %v, and must be at least 1ms", c.Idle)
	case c.MaxAhead < 0:
		return fmt.Errorf("max_ahead is %v, and cannot be negative", c.MaxAhead)
	}
	return nil
}

// Record is a batch at its place in a log.
type Record struct {
	// Batch belongs to the window from here on.
	Batch *event.Batch
	// Offset rises with each record.
	Offset int64
	// LogTime is when the log stored the record, in Unix milliseconds. It is 0
	// for a plain file, to which Idle and MaxAhead then do not apply.
	LogTime int64
}

// Receiver acts on what a window lets through, in the order of the calls.
type Receiver interface {
	// Cycle takes a closed cycle, and reports whether it led to a decision. A
	// correct passcode from before a decision unlocks nothing. A suspect cycle
	// comes from a clock that has moved: it may be a copy of the owner's
	// past, so it must not raise privilege.
	Cycle(c *schemes.Cycle, suspect bool) (decided bool)
	// Credential takes a passcode or PIN that is neither repeated nor stale.
	Credential(c Credential)
	// Locked reports whether the device is locked now.
	Locked() bool
}

// Recycler is a Receiver that keeps nothing of a cycle once its Cycle method has
// returned. The window then fills the same memory each time.
type Recycler interface {
	Receiver
	// Spare returns a cycle to overwrite.
	Spare() *schemes.Cycle
}

// Outcome is what became of a record.
type Outcome struct {
	// Held means that an open cycle needs the record.
	Held bool
	// Repeated means that the batch was seen before, and changed nothing.
	Repeated bool
	// Late means that some of the batch was for a cycle that had closed.
	Late bool
	// Ahead is how far the device's own time ran past the log's, if that was more
	// than MaxAhead. The batch is used all the same.
	Ahead time.Duration
	// Trouble is set by the record that first shows the device's clock to be wrong.
	Trouble Trouble
	// Used is the channels that were on time. Lagging is those that were late while
	// the device's time was not, and Early those that lost samples for being dated
	// after both the rest of the batch and the log's time.
	Used, Lagging, Early Channels
}

// Trouble is what is wrong with a device's clock.
type Trouble string

// The kinds of clock trouble.
const (
	SetBack  Trouble = "set_back"
	RunsFast Trouble = "ahead"
)

// State is one device's window. The zero value is a device never seen before.
//
// The exported fields are what must be stored. They name the records that open
// cycles need, but hold no samples: after loading a State, read the log again
// from [State.Needs] and pass those records to [State.Restore].
type State struct {
	// Now is the steady time that the device has reached. Sensed is the same
	// without credentials.
	Now, Sensed int64
	// Floor is the time before which data is late.
	Floor int64
	// TouchFloor, at or before Floor, is where the oldest unfinished stroke began.
	TouchFloor int64
	// Heard is the log's time at the latest record that was held.
	Heard int64
	// Held is the records that open cycles need, oldest first.
	Held []Held

	// Decided is the time of the latest decision, and Confirmed that of the
	// latest correct passcode or PIN.
	Decided, Confirmed int64
	// ConfirmedAt is the log's time at that passcode.
	ConfirmedAt int64 `cbor:"ConfirmedAt,omitempty"`
	// Credentials is the latest ones, on the device's clock, to recognise a repeat.
	// The next three fields recognise those before them.
	Credentials   []Credential
	OldCorrect    forgotten `cbor:"OldCorrect,omitzero"`
	OldBiometrics forgotten `cbor:"OldBiometrics,omitzero"`
	OldWrong      forgotten `cbor:"OldWrong,omitzero"`
	// Stale is the device's time up to which a correct passcode unlocks nothing. It
	// is set only in a state that was stored without those three.
	Stale int64
	// Barred is the device's time at the lock, if its clock was set back since. An
	// earlier credential may be part of an old backlog, and must prove fresh.
	Barred int64 `cbor:"Barred,omitempty"`
	// Waiting is a credential that has yet to prove fresh.
	Waiting waiting `cbor:"Waiting,omitzero"`

	// Fingerprints is 32 bits for each of the latest batches, oldest first.
	Fingerprints []byte

	// Clock turns the device's time into steady time.
	Clock clock `cbor:"Clock"`
	// Promise is how far the device says that it has sent everything.
	Promise promise `cbor:"Promise,omitzero"`
	// Behind counts the batches in a row that were new and late.
	Behind int
	// BehindAt and LateRun are no longer used. They let an older state be read.
	BehindAt int64
	LateRun  Run
	// Peak is the latest time on the device's clock in any batch.
	Peak int64
	// Suspect means that the clock has moved since the latest correct credential, so
	// that a batch may be a copy.
	Suspect bool
	// Ahead means that the latest batch ran past the log's clock.
	Ahead bool
}

// Run counts batches, and has the device's and the log's time at the first.
type Run struct {
	Batches       int
	Time, LogTime int64
}

// Held is a record that an open cycle needs.
type Held struct {
	Offset, LogTime int64
	// From and To are the first and the last instant of it that count.
	From, To int64
	// Shift turns its times into steady time. Reach is the time that it tells, and
	// nothing in it can have happened after Until.
	Shift int64 `cbor:"Shift,omitempty"`
	Reach int64 `cbor:"Reach,omitempty"`
	Until int64 `cbor:"Until,omitempty"`
	// Aside means that it did not speak for the device's clock, and Suspect that it
	// may be a copy.
	Aside   bool `cbor:"Aside,omitempty"`
	Suspect bool `cbor:"Suspect,omitempty"`

	batch   *event.Batch         // nil until Restore
	packed  *event.PackedSensors // the sensors that Shrink took out of the batch
	samples int                  // the batch's Len, since a batch that waits has left the cache
}

// Past this many records, or this many samples in them, the oldest cycle closes
// early. That bounds a device's memory.
const (
	maxHeld    = 4096
	maxSamples = 200_000
)

// Add takes the device's next record.
func (s *State) Add(c Config, r Record, to Receiver) Outcome {
	s.Advance(c, r.LogTime, to)

	var out Outcome
	b := r.Batch
	sent := b.T // placing the batch changes it
	if b.Len() == 0 {
		if b.Until != nil {
			s.takeMark(c, sent+int64(*b.Until), r.LogTime, to)
		}
		return out
	}
	sortByTime(b)
	_, last := span(b)
	out.Repeated = s.remember(b, last)
	credentials := takeCredentials(b)
	var placed Held
	if out.Repeated {
		placed = s.place(c, extent{last, last}, false, true, r)
	} else {
		placed = s.take(c, r, credentials, &out, to)
	}
	// Credentials have an exact test for repeats of their own, so that a
	// collision of fingerprints cannot lose one.
	for _, credential := range credentials {
		shift := s.Clock.Shift
		s.admit(c, credential, placed, &out, to)
		placed.Shift += s.Clock.Shift - shift
	}
	out.Trouble, s.Clock.Untold = s.Clock.Untold, ""
	s.closeBefore(c, c.start(s.Now-c.Lateness.Milliseconds()), to)
	if b.Until != nil && !out.Repeated {
		s.takeMark(c, sent+int64(*b.Until), r.LogTime, to)
	}
	for s.overfull() {
		s.closeOldest(c, to)
	}
	return out
}

// Advance tells the window the log's time, which may close cycles. Add does the
// same, so calling Advance changes how soon cycles close, and never what is in
// them.
func (s *State) Advance(c Config, logTime int64, to Receiver) {
	s.adopt()
	if logTime == 0 || s.Heard == 0 {
		return
	}
	if logTime >= s.Deadline(c) {
		s.Flush(c, to)
	}
	// A device that keeps talking while its clock stands still is never idle.
	for len(s.Held) > 0 && s.Held[0].LogTime != 0 && logTime >= s.Held[0].LogTime+c.patience() {
		s.closeOldest(c, to)
	}
}

// Deadline returns the log time at which the device counts as idle.
func (s *State) Deadline(c Config) int64 { return s.Heard + c.Idle.Milliseconds() }

// Pending reports whether anything waits for the Deadline: an open cycle, or a
// credential.
func (s *State) Pending() bool { return len(s.Held) > 0 || s.Waiting.Alone }

// Flush closes every open cycle, as at the end of a file.
func (s *State) Flush(c Config, to Receiver) {
	s.adopt()
	s.closeAll(c, to)
	if w := s.Waiting; w.Alone {
		s.Waiting = waiting{}
		s.acceptOld(c, w, to)
	}
}

// Steady returns the steady time of an instant on the device's clock, as that is
// set now. The log's time is that of the record which names the instant, or 0.
func (s *State) Steady(c Config, t, logTime int64) int64 {
	if t += s.Clock.Shift; t > s.Clock.limit(c, logTime) {
		return min(t, max(s.Clock.now(logTime), s.Now))
	}
	return t
}

// Clone returns a copy that shares only the held batches with s.
func (s *State) Clone() State {
	c := *s
	c.Held, c.Credentials, c.Fingerprints = slices.Clone(c.Held), slices.Clone(c.Credentials), slices.Clone(c.Fingerprints)
	c.Clock.Shown = slices.Clone(c.Clock.Shown)
	for _, f := range []*forgotten{&c.OldCorrect, &c.OldBiometrics, &c.OldWrong} {
		f.Times, f.Bits = slices.Clone(f.Times), slices.Clone(f.Bits)
	}
	return c
}

// Needs returns the offset of the oldest record that an open cycle needs.
func (s *State) Needs() (offset int64, ok bool) {
	if len(s.Held) == 0 {
		return 0, false
	}
	return s.Held[0].Offset, true
}

// Restore gives back a record that Add took before the State was stored. It
// ignores one that no open cycle needs.
func (s *State) Restore(c Config, r Record) {
	for i := range s.Held {
		h := &s.Held[i]
		if h.Offset != r.Offset {
			continue
		}
		sortByTime(r.Batch)
		takeCredentials(r.Batch)
		if h.Until != 0 {
			h.fit(r.Batch)
		} else if h.LogTime != 0 { // it was stored when time ahead was refused
			r.Batch.DropAfter(h.LogTime + c.MaxAhead.Milliseconds())
		}
		h.batch, h.packed, h.samples = r.Batch, nil, r.Batch.Len()
	}
}

// Shrink lets a record that is held wait in less memory, if it came packed. The data is
// what its batch was decoded from. No cycle changes by it. It must not be called for a
// record that a [State.Clone] shares.
func (s *State) Shrink(offset int64, decoder *event.Decoder, data []byte) {
	for i := len(s.Held) - 1; i >= 0 && s.Held[i].Offset >= offset; i-- {
		if h := &s.Held[i]; h.Offset == offset && h.batch != nil && h.packed == nil {
			h.packed = decoder.Shrink(h.batch, data)
		}
	}
}

// patience is the longest, by the log's clock, that a healthy device needs a
// record: for two cycles, if a stroke spans them.
func (c Config) patience() int64 { return (2*c.Length + c.Lateness + c.Idle).Milliseconds() }

// start and end return the bounds of the cycle that holds t.
func (c Config) start(t int64) int64 { return t - t%c.Length.Milliseconds() }
func (c Config) end(t int64) int64   { return c.start(t) + c.Length.Milliseconds() }

func (s *State) overfull() bool {
	samples := 0
	for _, h := range s.Held {
		samples += h.samples
	}
	return len(s.Held) > maxHeld || samples > maxSamples
}
