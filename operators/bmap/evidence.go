package bmap

import (
	"math"
)

// Evidence is a score of behaviour together with what its sitting adds. A sitting is
// one stretch of use, from an unlock or the first score to a locked screen or a pause.
type Evidence struct {
	// Score compares the cycle with the enrolled model.
	Score float64
	// Age counts the sitting's scores, this one included.
	Age int
	// Vouched means that a correct credential began the sitting.
	Vouched bool
	// Likeness, up to 1, is how far the whole sitting resembles the owner. In one that is
	// vouched for, it offsets a bad score.
	Likeness float64
	// Change is how likely it is, from 0 to 1, that the phone changed hands during
	// the sitting, and Since is how many cycles ago.
	Change float64
	Since  int
	// Declared means that the score includes a scheme with declared bubbles. It then
	// moves the device as in [Map.Observe].
	Declared bool
	// Suspect is as in [Map.ObserveSuspect].
	Suspect bool
}

// Weigh is [Map.Observe] for a score that belongs to a sitting. Under [Balanced], the
// device stands at the lower of the two privileges that the model and the sitting give
// it. The model alone soon asks for a credential, but is slow to lock, since an owner
// on a bad day looks just like a thief. A change of hands locks at once.
func (m *Map) Weigh(s *State, cycle int64, e Evidence) Step {
	if m.scale == nil {
		e.Age = 0
	}
	if !e.Suspect {
		return m.observe(s, cycle, e, s.Locked())
	}
	s.Sitting.Trusted = 0
	was := *s
	step := m.observe(s, cycle, e, s.Locked())
	if s.Position <= was.Position {
		s.Position, s.Steady = was.Position, was.Steady
		s.Sitting.Lift, s.Sitting.Floor = was.Sitting.Lift, was.Sitting.Floor
	}
	step.To = s.Level()
	return step
}

// judgement is the way in which [Balanced] places the bubbles for a score.
type judgement uint8

const (
	plain     judgement = iota // by the budget, with full steps all the way
	unvouched                  // as for a budget of 1, and slow to lock
	vouched                    // wide apart about even odds, and slow to lock
)

func (e Evidence) judgement() judgement {
	switch {
	case e.Age == 0 || e.Declared:
		return plain
	case e.Vouched:
		return vouched
	}
	return unvouched
}

// Steps are shares of the way from the top to a lock.
const (
	// prompt is where the default levels ask for a credential.
	prompt = 2.0 / 3
	// In a vouched sitting the first scores count in full, since a phone may be
	// snatched as it is unlocked. Later, short of the prompt, only those near β count
	// against the holder.
	opening     = 8
	openingStep = prompt / 6.1
	laterBar    = 0.8
	forLikeness = 1.3

	// changeWidth is the log-odds of a change from the top to the lock, and
	// changeStep the most that each cycle since the change can account for.
	changeWidth = 1.2
	changeStep  = 0.4
)

// vouchedStep goes evenly, in log-odds, from a rise at α to an equal fall at β.
func (c *scale) vouchedStep(s *State, e Evidence) float64 {
	across := min(max(logOdds(s.Score)/c.reach, -1), 1) - forLikeness*e.Likeness
	if e.Age > opening && s.Position-s.Sitting.Lift <= prompt*float64(s.Levels-2) {
		across -= laterBar
	}
	return openingStep * across
}

// brake shortens the part of a step that goes beyond the prompt.
func (c *scale) brake(from, by float64, j judgement) float64 {
	creep := c.creep
	if j == vouched { // whatever the budget, the owner has four minutes to answer
		creep = min(creep, (1-prompt)/16)
	}
	return min(by, max(prompt-from, 0)+creep)
}

// changed returns the share of the way at which a sitting's evidence puts the device.
func (c *scale) changed(e Evidence) float64 {
	share := 1 + (logOdds(min(max(e.Change, 1e-9), 1))-c.changeLock)/changeWidth
	if math.IsNaN(share) {
		return 0
	}
	return min(max(share, 0), changeStep*float64(e.Since))
}
