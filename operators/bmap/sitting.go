package bmap

import "math"

// Sitting is what [Balanced] remembers of how the owner scores today. Its offsets
// move both bubbles, and count deviations of the log-odds of strangers' scores.
type Sitting struct {
	// Allowance is the highest offset. Only scores that follow a correct passcode
	// raise it above 0.
	Allowance float64
	// Usual is the offset that would leave just enough room for the recent scores.
	Usual float64
	// Trusted is how many more scores the passcode of the cycle Unlocked vouches for.
	Trusted  int
	Unlocked int64
	// Lift is the part of the position that only a change of hands accounts for.
	Lift float64 `cbor:"Lift,omitempty"`
	// Floor is the rest of it at the latest score of a sitting. No other score takes
	// the position below that, so a thief gains nothing from the owner's usual place.
	Floor float64 `cbor:"Floor,omitempty"`
	// Judgement is how the bubbles were placed for the latest score.
	Judgement uint8 `cbor:"Judgement,omitempty"`
}

// Distances are in deviations, as in [Sitting].
const (
	// These two are for a budget of 1 false lock in 100 cycles.
	startAt  = 0.6  // from even odds to the middle of the slack
	headroom = 0.85 // from the owner's recent scores to the middle

	halfSlack    = 0.2 // from the middle to each bubble
	fullDepth    = 2.0 // from β to a score that takes the longest step
	maxCloseIn   = 0.6
	maxAllowance = 2.5
	relaxation   = 0.01 // of the allowance, with each score
	lowestHeeded = -3   // so that one very good score cannot pull Usual far

	usualWeight   = 0.5 // of a new score in Usual
	trustedWeight = 0.5 // of a trusted score in Allowance
	trustedScores = 4
	pause         = 40 // cycles without a score that end a sitting

	minDeviation = 0.5
)

// scale places a device's bubbles under [Balanced].
//
// Calibration on one sitting says little of the owner's next, but much of
// strangers, so they give the unit. A sitting starts with wide room for the owner.
// The bubbles then close in on the scores, so that a change of hands stands out.
type scale struct {
	deviation float64 // of the log-odds of strangers' scores
	middle    float64 // of the slack, with no offset
	headroom  float64

	room       float64 // in both of those, for a budget below 1
	reach      float64 // in log-odds, from the middle to each bubble in a vouched sitting
	creep      float64 // the longest step beyond the prompt
	changeLock float64 // the log-odds of a change of hands that lock
}

// newScale keeps to a budget as Chebyshev's inequality would, since an owner's bad
// days have a heavy tail: the distance goes with one over the root of the rate.
func newScale(from Calibration, falseLocks float64) *scale {
	room := 1/math.Sqrt(falseLocks) - 1
	beyond := max(room-2.2, 0) // below a budget of 0.1, owners' changes of posture have a heavier tail still
	return &scale{
		deviation: max(from.strangers.deviation, minDeviation), middle: startAt + room, headroom: headroom + room, room: max(room, 0),
		reach:      max(from.strangers.mean-from.owner.mean, minDeviation) / 2,
		creep:      (1 - prompt) / max(6.5/falseLocks-5, 1.5),
		changeLock: room/2 - 0.83 + 0.06*beyond*beyond,
	}
}

// place sets the bubbles for the state's judgement and offset.
func (c *scale) place(s *State) {
	switch t := &s.Sitting; judgement(t.Judgement) {
	case vouched:
		s.Bubbles = between(-c.reach, c.reach)
	case unvouched:
		s.Bubbles = c.bubbles(t.offset() - c.room)
	default:
		s.Bubbles = c.bubbles(t.offset())
	}
}

func (c *scale) bubbles(offset float64) Bubbles {
	return between((c.middle+offset-halfSlack)*c.deviation, (c.middle+offset+halfSlack)*c.deviation)
}

// between returns the bubbles that end at these log-odds.
func between(low, high float64) Bubbles {
	const highest = 0.999 // some scores must always count as a stranger's
	at := func(logOdds float64) float64 { return math.Round(1e4/(1+math.Exp(-logOdds))) / 1e4 }
	beta := min(max(at(high), minSlack), highest)
	return Bubbles{min(at(low), beta-minSlack), beta}
}

// offsetOf returns the offset that would put the middle of the slack on a score.
func (c *scale) offsetOf(score float64) float64 {
	return min(max(logOdds(score), -maxLogOdds), maxLogOdds)/c.deviation - c.middle
}

// depth says how far the score lies inside the illegitimate bubble, from 0 to 1.
func (c *scale) depth(s *State) float64 {
	if c == nil || s.Score <= s.Beta {
		return 0
	}
	return min((c.offsetOf(s.Score)-c.offsetOf(s.Beta))/fullDepth, 1)
}

func (t *Sitting) offset() float64 { return max(min(t.Allowance, t.Usual), -maxCloseIn) }

// resume places the bubbles for a score. After a pause they start again, since the
// last sitting may not be like this one.
func (c *scale) resume(s *State, elapsed int64, e Evidence) {
	if elapsed > pause || e.Age == 1 {
		s.Sitting.Usual = s.Sitting.Allowance
	}
	s.Sitting.Judgement = uint8(e.judgement())
	c.place(s)
}

// follow moves the bubbles after a score has been judged. Whatever scores do
// without a passcode, they never make more room than a sitting starts with.
func (c *scale) follow(s *State) {
	t := &s.Sitting
	if age := s.ScoreCycle - t.Unlocked; age < 0 || age > maxScoreAge {
		t.Trusted = 0
	}
	lowest := float64(lowestHeeded)
	if judgement(t.Judgement) != plain {
		lowest -= c.room
	}
	wanted := max(c.offsetOf(s.Score), lowest) + c.headroom
	switch {
	case t.Trusted > 0 && s.ScoreCycle > t.Unlocked:
		t.Trusted--
		t.Allowance = min(t.Allowance+trustedWeight*max(wanted-t.Allowance, 0), maxAllowance)
		t.Usual = t.Allowance
	case !s.Falling:
		t.Usual += usualWeight * (wanted - t.Usual)
	}
	t.Allowance -= min(max(t.Allowance, -relaxation), relaxation)
	c.place(s)
}

// confirm takes a correct passcode, before the unlock. The scores that led up to
// it may be a thief's, so the ones after it decide whether the owner needs room.
// A passcode that answered no doubt makes none: the phone may be snatched next.
func (c *scale) confirm(s *State, cycle int64) {
	if s.Level() > 1 {
		s.Sitting.Trusted, s.Sitting.Unlocked = trustedScores, cycle
	}
	s.Sitting.Usual = s.Sitting.Allowance
	c.place(s)
}

// press takes a wrong passcode, after it has brought β down from was. The offset
// follows β, and relaxes from there.
func (c *scale) press(s *State, was float64) {
	t := &s.Sitting
	t.Trusted = 0
	if s.Beta < was {
		t.Allowance = max(t.offset()-c.offsetOf(was)+c.offsetOf(s.Beta), -maxCloseIn)
	}
	c.place(s)
}
