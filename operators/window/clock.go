package window

import "time"

// setBackAfter is how many new, late and advancing batches in a row show that
// a clock was set back, and that they are not just stragglers.
const setBackAfter = 3

// refuseFuture drops what is too far ahead of the log's clock, and returns how
// far ahead it was.
func (c Config) refuseFuture(r Record) time.Duration {
	if r.LogTime == 0 {
		return 0
	}
	limit := r.LogTime + c.MaxAhead.Milliseconds()
	_, last := span(r.Batch)
	if last <= limit {
		return 0
	}
	r.Batch.DropAfter(limit)
	return time.Duration(last-r.LogTime) * time.Millisecond
}

// clockWasSetBack takes the last instant of a batch never seen before.
func (s *State) clockWasSetBack(c Config, last int64, hasData bool) bool {
	// A passcode may overtake a backlog. Data that carries on from the data
	// before it is then late, but its clock is sound.
	reached := s.Now
	if hasData {
		reached = s.Sensed
	}
	switch {
	case last >= s.Floor || last >= reached-c.Lateness.Milliseconds():
		s.Behind = 0
	case last > s.BehindAt:
		s.Behind++
	case last < s.BehindAt:
		s.Behind = 1
	}
	if s.BehindAt = last; s.Behind == 0 {
		s.BehindAt = 0
	}
	return s.Behind >= setBackAfter
}

// stuckAfter is how many late batches in a row may show a clock to be stuck.
const stuckAfter = 8

// clockIsStuck reports whether new data has been late for long, and is not
// catching up as a backlog does. That is a clock that stands still, or one that
// was set back to where the data before it ended.
func (s *State) clockIsStuck(c Config, last, logTime int64, hasData bool) bool {
	run := &s.LateRun
	switch {
	case last >= s.Floor || logTime == 0:
		*run = Run{}
	case !hasData:
	case run.Batches == 0:
		*run = Run{1, last, logTime}
	default:
		run.Batches++
		if waited := logTime - run.LogTime; run.Batches >= stuckAfter && waited >= c.patience() {
			stuck := last-run.Time < waited+waited/2
			*run = Run{}
			return stuck
		}
	}
	return false
}

// rebase closes what is open, and starts the device's time again from first.
func (s *State) rebase(c Config, first int64, to Receiver) {
	s.Flush(c, to)
	if to.Locked() {
		// The data may be an old backlog, in which the owner's passcodes are
		// real but say nothing of who has the phone now.
		s.Stale = max(s.Stale, s.Decided-1)
	}
	s.Peak, s.Suspect = max(s.Peak, s.Now), true
	s.Floor, s.TouchFloor = c.start(first), c.start(first)
	s.Now, s.Sensed, s.Decided, s.Confirmed, s.Behind, s.BehindAt = 0, 0, 0, 0, 0, 0
	s.LateRun = Run{}
}
