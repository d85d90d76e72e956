package window

import "math/bits"

// All times in this file are in milliseconds.
const (
	// jitter is too small a difference between two clocks to mean anything.
	jitter = 1000
	// inARow is how many batches make a pattern.
	inARow = 3
	// quietAfter is how many batches may lack the channels that have told the time
	// before other channels take over.
	quietAfter = 8
	// waryCycles is for how long after a move of the clock the next is believed at once.
	waryCycles = 40
	// pauseCycles is the shortest pause that a Receiver must be sure to see.
	pauseCycles = 40
	// rest is a pause so long that it is one whatever its exact length.
	rest = 3_600_000
	// endOfTime, in the year 9000, keeps steady time within what a date can say.
	endOfTime = 221_845_392_000_000
)

// clock turns the device's time into steady time, by adding Shift. That is 0 until
// the device's clock is seen to move. It then changes so that steady time carries
// on by as much as the log's did.
type clock struct {
	Shift int64 `cbor:"Shift,omitempty"`
	// Moved is the steady time of the latest move, and Untold is a move that no
	// Outcome has reported yet.
	Moved  int64   `cbor:"Moved,omitempty"`
	Untold Trouble `cbor:"Untold,omitempty"`

	// At is the steady time that the evidence has reached, LogTime is when it got
	// there, and Tellers is the channels that took it there. Quiet counts the
	// batches since that did not tell the time.
	At      int64    `cbor:"At,omitempty"`
	LogTime int64    `cbor:"LogTime,omitempty"`
	Tellers Channels `cbor:"Tellers,omitempty"`
	Quiet   int      `cbor:"Quiet,omitempty"`

	// Paced counts the batches in a row that advanced as the log did, and Step is
	// by how much. A device that has kept pace is Live, and Lead is how far its
	// steady time was then ahead of the log's.
	Paced int   `cbor:"Paced,omitempty"`
	Step  int64 `cbor:"Step,omitempty"`
	Live  bool  `cbor:"Live,omitempty"`
	Lead  int64 `cbor:"Lead,omitempty"`
	// Owed is for how long batches have come without steady time passing.
	Owed int64 `cbor:"Owed,omitempty"`
	// Unseen means that the log has shown a pause, and the device's time has not.
	Unseen bool `cbor:"Unseen,omitempty"`

	// Read and Heard are the device's and the log's time at the latest batch that
	// told the time. It was Hurried if it came as a backlog does, and Stopped if it
	// told the same time as the one before.
	Read    int64 `cbor:"Read,omitempty"`
	Heard   int64 `cbor:"Heard,omitempty"`
	Hurried bool  `cbor:"Hurried,omitempty"`
	Stopped bool  `cbor:"Stopped,omitempty"`

	// Shown is the times that the device's clock has shown. A copy has one of them.
	Shown stretches `cbor:"Shown,omitempty"`
	// Vouched is the device's time at the latest correct credential.
	Vouched int64 `cbor:"Vouched,omitempty"`
}

// slack is how far apart two times may be on one true clock.
func (c Config) slack() int64 { return (c.Length + c.Lateness).Milliseconds() }

// adopt gives a clock to a state that was stored without one.
func (s *State) adopt() {
	if len(s.Clock.Shown) > 0 || s.Now == 0 {
		return
	}
	s.Clock = clock{At: s.Sensed, LogTime: s.Heard, Read: s.Sensed, Heard: s.Heard, Shown: stretches{{0, max(s.Now, s.Peak)}}}
	for i := range s.Held {
		s.Held[i].Reach, s.Held[i].Suspect = s.Held[i].To, s.Held[i].From < s.Peak
	}
	s.Peak, s.BehindAt, s.LateRun = max(s.Now, s.Peak), 0, Run{}
}

// since returns the log's time from then to now, or 0 if either is unknown.
func since(then, now int64) int64 {
	if then == 0 || now == 0 {
		return 0
	}
	return max(now-then, 0)
}

func distance(a, b int64) int64 { return max(a-b, b-a) }

// now returns the steady time that the log's time implies.
func (k *clock) now(logTime int64) int64 {
	if k.At == 0 {
		return logTime
	}
	return k.At + since(k.LogTime, logTime)
}

// limit returns the latest steady time that an unmoved clock can show.
func (k *clock) limit(c Config, logTime int64) int64 {
	allowed := c.MaxAhead.Milliseconds()
	switch {
	case logTime == 0:
		return endOfTime
	case k.Live: // it may have been held up by the network, but not for long
		allowed = min(max(k.Lead, 0)+c.slack(), k.Lead+max(allowed, c.slack()))
	}
	return min(logTime+allowed, endOfTime)
}

// step returns the usual time between the device's uploads.
func (k *clock) step(c Config) int64 {
	return min(max(k.Step, c.Length.Milliseconds()/3), c.Length.Milliseconds())
}

// wary reports whether the clock has moved of late.
func (s *State) wary(c Config) bool {
	return s.Clock.Moved != 0 && s.Now-s.Clock.Moved < waryCycles*c.Length.Milliseconds()
}

// teller returns the channel by which a batch is dated: the first that is near the
// batch's t or carries on from the evidence so far, or else the first of all. It
// reports whether the batch may speak for the device's clock. One that only has
// other channels than before may not, until those have ceased.
func (k *clock) teller(c Config, x *extents, t, logTime int64) (e extent, speaks bool) {
	ceased := k.Quiet >= quietAfter || since(k.LogTime, logTime) > c.slack()
	speaks = k.Tellers == 0 || x.present&k.Tellers != 0 || x.present&evidence != 0 && ceased
	within := func(e extent, from, to int64) bool {
		return e.Last >= from-c.Lateness.Milliseconds() && e.First <= to+c.Lateness.Milliseconds()
	}
	for i := range contextChannel {
		if e = x.of[i]; x.present.has(i) && (within(e, t, t) || within(e, k.At-k.Shift, k.now(logTime)-k.Shift)) {
			return e, speaks
		}
	}
	return x.of[bits.TrailingZeros8(uint8(x.present))], speaks
}

// follow takes the device's time from a new batch that speaks for its clock, and
// changes Shift if the clock has moved.
func (s *State) follow(c Config, e extent, channels Channels, logTime int64, to Receiver) {
	k := &s.Clock
	gap, stride := since(k.Heard, logTime), e.Last-k.Read
	k.Hurried = k.Heard != 0 && (stride > 2*gap+jitter || gap < jitter && stride < -jitter)
	k.Stopped = stride == 0 && gap >= jitter
	k.Read, k.Heard, k.Quiet = e.Last, logTime, 0

	if k.At != 0 && s.fellBehind(c, e, channels&evidence != 0, gap, logTime) {
		s.setBack(c, e, logTime, to)
	} else if place, ok := s.leapt(c, e, logTime); ok {
		s.move(c, e, place, RunsFast)
	}
}

// forgetShift goes back to the device's own time once that hides no pause and
// makes none.
func (s *State) forgetShift(c Config, e extent, logTime int64) {
	k := &s.Clock
	switch {
	case k.Shift == 0:
	case logTime == 0 && k.Shift > 0 && e.First > max(s.Now, s.Floor):
		k.Shift = 0
	case since(k.LogTime, logTime) >= rest && e.First-s.Now >= rest && distance(e.Last, logTime) <= c.MaxAhead.Milliseconds():
		k.Shift, k.Live, k.Lead, k.Paced = 0, false, 0, 0
	}
}

// leapt reports whether the device's time has gone further than the log's allows,
// and returns the steady time at which the batch should end instead.
func (s *State) leapt(c Config, e extent, logTime int64) (place int64, ok bool) {
	k := &s.Clock
	limit := k.limit(c, logTime)
	if k.At == 0 {
		return logTime, logTime != 0 && e.First+k.Shift > limit
	}
	place = max(k.now(logTime), k.At+1+e.Last-e.First)
	room := int64(jitter)
	if since(k.LogTime, logTime) < jitter { // the log says nothing of the gaps in a backlog
		room = c.slack()
	}
	// Where there is no log, only a clock that has just moved is doubted.
	doubted := e.Last+k.Shift > limit || logTime == 0 && k.Shift > 0 && s.wary(c)
	return place, doubted && e.Last+k.Shift > place+room
}

// fellBehind reports whether the device's clock was set back, runs slow or stands
// still. Stragglers and backlogs are behind too, but the first are few and the
// second catch up. The gap is the log's time since the batch before.
func (s *State) fellBehind(c Config, e extent, isEvidence bool, gap, logTime int64) bool {
	k, last, length := &s.Clock, e.Last+s.Clock.Shift, c.Length.Milliseconds()
	advance, elapsed := last-k.At, since(k.LogTime, logTime)

	late := last < s.Floor && advance < -c.Lateness.Milliseconds()
	if s.Behind++; !late || !isEvidence {
		s.Behind = 0
	}

	step := k.step(c)
	gained := max(advance, 0)
	if elapsed > gap { // it makes up for no batch that told no new time
		gained = min(gained, step)
	}
	if last < s.Floor-length && !k.Hurried { // a credential overtook it, yet it is no backlog
		gained = 0
	}
	lost := min(gap, step) - gained
	if !isEvidence && (!late || k.Hurried) {
		lost = min(lost, 0)
	}
	k.Owed = max(k.Owed+lost, 0)

	if k.staysBehind(c, advance, elapsed, last-logTime) {
		return true
	}
	if isEvidence && s.wary(c) {
		return advance < -c.Lateness.Milliseconds() || lost > 0 && (k.Owed > length/3 || gained == 0 && lost > jitter)
	}
	return s.Behind >= inARow || lost > 0 && k.Owed > max(length-jitter, step+jitter)
}

// staysBehind notes whether the device keeps pace with the log. It reports one that
// fell behind as if it were offline, and then keeps pace instead of catching up.
func (k *clock) staysBehind(c Config, advance, elapsed, lead int64) bool {
	length := c.Length.Milliseconds()
	if advance <= 0 {
		return false
	}
	pause := (pauseCycles + 1) * length
	k.Unseen = k.Live && lead < k.Lead-c.slack() && (k.Unseen || elapsed >= pause && advance < pause)
	if elapsed < jitter || distance(advance, elapsed) > min(elapsed/4, max(c.Lateness.Milliseconds(), jitter)) {
		k.Paced = 0
		return false
	}
	k.Paced, k.Owed = min(k.Paced+1, inARow), max(k.Owed-elapsed/20, 0)
	if advance <= length+jitter {
		k.Step = max(advance, min(k.Step, elapsed)) // a slow clock must not shorten it
	}
	switch {
	case k.Paced < inARow:
	case k.Unseen:
		k.Owed = pause
		return true
	case k.Live && lead < k.Lead-max(c.MaxAhead.Milliseconds(), c.slack()):
		return true
	default:
		k.Live, k.Lead = true, lead
	}
	return false
}

// setBack carries steady time on from a clock that has fallen behind it.
func (s *State) setBack(c Config, e extent, logTime int64, to Receiver) {
	k := &s.Clock
	if !s.wary(c) {
		s.closeAll(c, to) // before they mix with what may be a copy
	}
	if to.Locked() {
		s.Barred = max(s.Barred, s.Decided-k.Shift-1)
	}
	// A copy of a batch from the last few seconds would have been recognised.
	s.Suspect = s.Suspect || e.Last+k.Shift < s.Now-c.slack()
	place := k.now(logTime)
	switch {
	case logTime == 0 || k.Hurried:
		place = k.At + k.step(c)
	case k.Live:
		place = logTime + k.Lead
	}
	s.move(c, e, max(place, e.Last+k.Shift+k.Owed, s.Now+1+e.Last-e.First), SetBack)
	if k.Live && !k.Hurried {
		k.Lead = e.Last + k.Shift - logTime
	}
}

// move changes Shift so that e ends at place, or near it if that keeps the cycles
// in step with the device's own, on which its sampling depends.
func (s *State) move(c Config, e extent, place int64, why Trouble) {
	k, length := &s.Clock, c.Length.Milliseconds()
	shift := max(place, s.Floor) - e.Last
	whole := shift + length/2
	whole -= (whole%length + length) % length
	if !s.wary(c) {
		k.Untold = why
		if len(s.Held) == 0 {
			short := max(max(s.Floor, s.Now)-e.First-whole, 0)
			shift = whole + (short+length-1)/length*length
		} else if distance(whole, shift) < jitter && e.Last+whole >= max(s.Floor, s.Now) {
			shift = whole
		}
	}
	k.Shift = shift
	if s.Now != 0 { // a clock that is wrong from the first has not moved
		k.Moved = e.Last + shift
	}
	k.Owed, k.Unseen, k.Paced, s.Behind = 0, false, 0, 0
}

// suspect reports whether a new batch may be a copy, or an old backlog, and notes
// the times that it shows. The shift is the batch's own, and before is the
// device's time before it.
func (s *State) suspect(c Config, e extent, shift, before, logTime int64) bool {
	k := &s.Clock
	shown := k.Shown.has(e.Last)
	older := len(k.Shown) > 0 && e.Last < k.Shown[len(k.Shown)-1].Last && distance(e.Last, logTime) > c.slack()
	k.Shown.add(e, c.slack())
	// Once the clock has moved, any break in the data may lead to a time that it has shown.
	broken := distance(e.First, before) > c.slack() && distance(e.First, k.Vouched) > c.slack()
	if shown && (shift != k.Shift || broken && (k.Moved != 0 || k.Shift != 0)) {
		s.Suspect = true
	}
	return s.Suspect && (shown || older)
}
