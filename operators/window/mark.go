package window

// promise is what is known of a device's marks. A mark is [event.Batch.Until]: the
// device's word that it has sent everything from before a time. It only spares a
// cycle the wait for stragglers. It moves no clock, so without it all goes on as ever.
type promise struct {
	// Until is the steady time of the latest mark that could be true.
	Until int64 `cbor:"Until,omitempty"`
	// Broken is the steady time at which data last came from before that mark.
	Broken int64 `cbor:"Broken,omitempty"`
}

// checkPromise takes the channels of a new batch, on steady time, and notes whether a
// mark had ruled them out. What is so old that it would be late anyway does not count.
func (s *State) checkPromise(c Config, x *extents) {
	until := s.Promise.Until
	for i, e := range x.of {
		if x.present.has(i) && e.First < until && e.Last >= until-c.slack() {
			s.Promise.Broken = max(s.Now, until)
		}
	}
}

// takeMark closes the cycles that end by a mark, whose time is the device's.
func (s *State) takeMark(c Config, mark, logTime int64, to Receiver) {
	k, length := &s.Clock, c.Length.Milliseconds()
	mark += k.Shift
	// Nobody has sent the future. The mark must be a time that the device's own data
	// has reached, allowing for the log's time since, or else the log's own time.
	reached := k.At != 0 && mark <= k.now(logTime)+jitter
	current := logTime-c.Lateness.Milliseconds() <= mark && mark <= logTime+jitter
	if !reached && !current || mark > s.Now+length {
		return
	}
	// A mark that is not acted on is still checked, so a device that keeps breaking
	// its word is not believed again.
	s.Promise.Until = max(s.Promise.Until, mark)
	doubted := s.Promise.Broken != 0 && s.Now-s.Promise.Broken < waryCycles*length
	if !doubted && !s.wary(c) && mark > s.Floor {
		s.closeBefore(c, c.start(mark), to)
	}
}
