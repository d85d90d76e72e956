package window

import (
	"cmp"
	"math"
	"slices"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/schemes"
)

// closeBefore closes the cycles that end at or before end, a cycle boundary.
func (s *State) closeBefore(c Config, end int64, to Receiver) {
	for s.Floor < end {
		next := s.earliest(c)
		if next >= end {
			s.Floor, s.TouchFloor = end, max(s.TouchFloor, end-maxStroke)
			break
		}
		var cycle *schemes.Cycle
		if recycler, ok := to.(Recycler); ok {
			cycle = recycler.Spare()
		} else {
			cycle = new(schemes.Cycle)
		}
		suspect := s.Suspect && slices.ContainsFunc(s.Held, func(h Held) bool { return h.Suspect && h.To >= s.Floor && h.From < c.end(next) })
		s.cut(cycle, c.start(next), c.end(next))
		if to.Cycle(cycle, suspect) {
			// A cycle that closed early must not outdate a passcode yet to come.
			s.Decided = max(s.Decided, min(cycle.End, s.Now))
		}
		s.release() // each cycle looks at every record that is held
	}
	s.release()
}

// release drops the records that no open cycle needs.
func (s *State) release() {
	s.Held = slices.DeleteFunc(s.Held, func(h Held) bool {
		return h.To < s.TouchFloor || h.To < s.Floor && (h.batch == nil || h.batch.Touch == nil)
	})
}

// closeAll closes every open cycle.
func (s *State) closeAll(c Config, to Receiver) {
	if len(s.Held) == 0 {
		return
	}
	last := s.Sensed
	for _, h := range s.Held {
		last = max(last, h.To)
	}
	s.closeBefore(c, c.end(last), to)
	s.dropStrokes()
}

// closeOldest closes whatever needs the oldest held record. A part of it that is
// still ahead of the device's time is given up instead, since closing its cycle
// would make the other channels late.
func (s *State) closeOldest(c Config, to Receiver) {
	h := s.Held[0]
	if h.To <= s.Now {
		s.closeBefore(c, c.end(h.To), to)
		s.dropStrokes()
		return
	}
	if !h.Aside {
		s.closeBefore(c, c.end(h.Reach), to)
	}
	if len(s.Held) > 0 && s.Held[0] == h {
		s.Held = slices.Delete(s.Held, 0, 1)
	}
}

// dropStrokes gives up on strokes that began in a closed cycle.
func (s *State) dropStrokes() {
	s.TouchFloor = s.Floor
	s.Held = slices.DeleteFunc(s.Held, func(h Held) bool { return h.To < s.Floor })
}

// earliest returns a time in the first open cycle that has a sample or an event.
func (s *State) earliest(c Config) int64 {
	earliest := int64(math.MaxInt64)
	for _, h := range s.Held {
		b := h.batch
		if b == nil || h.To < s.Floor {
			continue
		}
		if h.To < c.end(s.Floor) { // no open cycle is earlier
			return h.To
		}
		if h.packed != nil && h.From > s.Floor { // its first instant, known without unpacking
			earliest = min(earliest, h.From)
			continue
		}
		all := columns(b)
		for sensor := range b.Sensors() {
			if unpacked := new(event.Series); h.unpack(unpacked, sensor) {
				all[sensor] = unpacked.DT
			}
		}
		for _, dt := range all {
			if i := search(dt, s.Floor-b.T); i < len(dt) {
				earliest = min(earliest, b.T+int64(dt[i]))
			}
		}
		if i := searchEvents(b.Events, s.Floor-b.T); i < len(b.Events) {
			earliest = min(earliest, b.T+int64(b.Events[i].DT))
		}
	}
	return earliest
}

// cut gathers one cycle from the held records, and moves the floor past it.
func (s *State) cut(cycle *schemes.Cycle, start, end int64) {
	// In the order of their own time, so that the order of arrival is no matter.
	var room [8]Held
	held := slices.DeleteFunc(append(room[:0], s.Held...), func(h Held) bool { return h.batch == nil || h.From >= end })
	slices.SortStableFunc(held, func(a, b Held) int { return cmp.Compare(a.batch.T, b.batch.T) })

	cycle.Start, cycle.End, cycle.Events = start, end, cycle.Events[:0]
	sensors := [...]*event.Series{&cycle.Accel, &cycle.Gravity, &cycle.Gyro, &cycle.Mag, &cycle.Orientation}
	for i, into := range sensors {
		gather(into, held, i, start, s.Floor, end)
	}
	for _, h := range held {
		b := h.batch
		if h.To >= s.Floor {
			cycle.UTCOffset = b.UTCOffset
		}
		for _, e := range b.Events[searchEvents(b.Events, s.Floor-b.T):searchEvents(b.Events, end-b.T)] {
			e.DT = int32(b.T + int64(e.DT) - start)
			cycle.Events = append(cycle.Events, e)
		}
	}
	cycle.Events = tidy(cycle.Events, func(e event.Event) int32 { return e.DT })
	cycle.Strokes, s.TouchFloor = s.strokes(held, start, end)
	s.Floor = end
}

// gather joins one sensor's samples in [from, end), with times from start.
func gather(out *event.Series, held []Held, sensor int, start, from, end int64) {
	*out = event.Series{DT: out.DT[:0], X: out.X[:0], Y: out.Y[:0], Z: out.Z[:0]}
	rising, last := true, int32(math.MinInt32)
	for k := range held {
		h, before := &held[k], len(out.DT)
		if h.To < from { // it is held for its touches
			continue
		}
		s := h.batch.Sensors()[sensor]
		if h.unpack(out, sensor) { // in place, so that only a part of a batch is moved
			s = new(part(out, before, len(out.DT)))
			*out = part(out, 0, before)
		} else if s == nil {
			continue
		}
		appendSeries(out, part(s, search(s.DT, from-h.batch.T), search(s.DT, end-h.batch.T)))
		added, shift := out.DT[before:], int32(h.batch.T-start)
		for i, dt := range added {
			if dt += shift; dt <= last {
				rising = false
			}
			added[i], last = dt, dt
		}
	}
	if !rising {
		*out = tidySeries(*out)
	}
}

// unpack adds a sensor to a series, in time order, and reports whether it was packed.
func (h *Held) unpack(to *event.Series, sensor int) bool {
	before := len(to.DT)
	if !h.packed.Append(to, sensor) {
		return false
	}
	if added := part(to, before, len(to.DT)); !isSorted(added.DT) {
		*to = part(to, 0, before)
		appendSeries(to, sortedSeries(added))
	}
	return true
}

func part(s *event.Series, i, j int) event.Series {
	return event.Series{DT: s.DT[i:j], X: s.X[i:j], Y: s.Y[i:j], Z: s.Z[i:j]}
}

func appendSeries(to *event.Series, s event.Series) {
	to.DT, to.X, to.Y, to.Z = append(to.DT, s.DT...), append(to.X, s.X...), append(to.Y, s.Y...), append(to.Z, s.Z...)
}

func tidySeries(s event.Series) event.Series {
	type sample struct {
		dt      int32
		x, y, z float32
	}
	samples := make([]sample, len(s.DT))
	for i := range samples {
		samples[i] = sample{s.DT[i], s.X[i], s.Y[i], s.Z[i]}
	}
	samples = tidy(samples, func(s sample) int32 { return s.dt })
	for i, v := range samples {
		s.DT[i], s.X[i], s.Y[i], s.Z[i] = v.dt, v.x, v.y, v.z
	}
	n := len(samples)
	return event.Series{DT: s.DT[:n], X: s.X[:n], Y: s.Y[:n], Z: s.Z[:n]}
}

// tidy puts rows in time order, keeping the order of those that share a time,
// and drops exact repeats.
func tidy[T comparable](rows []T, at func(T) int32) []T {
	rising := true
	for i := 1; i < len(rows) && rising; i++ {
		rising = at(rows[i-1]) < at(rows[i])
	}
	if rising {
		return rows
	}
	slices.SortStableFunc(rows, func(a, b T) int { return cmp.Compare(at(a), at(b)) })
	seen := map[T]bool{} // only rows that share their time
	kept := rows[:0]
	for i, row := range rows {
		if i+1 < len(rows) && at(rows[i+1]) == at(row) || len(kept) > 0 && at(kept[len(kept)-1]) == at(row) {
			if seen[row] {
				continue
			}
			seen[row] = true
		}
		kept = append(kept, row)
	}
	return kept
}
