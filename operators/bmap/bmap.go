// Package bmap is the BubbleMap algorithm of Yang, Huang, Li and Sun: it turns
// behaviour scores and passcodes into privilege levels.
//
// A score runs from 0 (the owner) to 1 (a stranger). The legitimate bubble is
// [0, α], the illegitimate bubble is [β, 1], and the slack lies between them.
// Level 1 is full access, and the last level is a lock.
//
// A [Map] holds the rules for one device, and a [State] what has happened to
// it. The package is pure, and knows nothing of sensors, clocks or storage, so
// it can stand behind any scheme. docs/algorithm.md lists where it departs from
// the paper.
package bmap

import (
	"fmt"
	"math"
)

// Reason says what moved a device.
type Reason string

// The reasons for a move.
const (
	Behavior  Reason = "behavior"  // a score
	Ambiguity Reason = "ambiguity" // too many scores in a row in the slack
	Passcode  Reason = "passcode"  // a correct passcode
	Biometric Reason = "biometric" // a correct fingerprint or face
	Guessing  Reason = "guessing"  // too many wrong passcodes or PINs in a row
	Reset     Reason = "reset"     // a correct PIN, or an operator
)

// Map applies BubbleMap for one device's calibration. It never changes, and is
// safe for concurrent use. Its steps take constant time and allocate nothing.
type Map struct {
	config      Config
	calibration Calibration
	initial     Bubbles
	// limit is where each viscosity reaches 0, and so where expansion ends.
	limit Bubbles
	// scale is nil unless the bubbles follow the owner.
	scale *scale
}

// Bubbles is the pair of boundaries: 0 ≤ Alpha ≤ Beta − 0.01 and Beta ≤ 1.
type Bubbles struct{ Alpha, Beta float64 }

// State is everything that BubbleMap remembers of one device. Get one from
// [Map.Start]. The fields are exported so that it can be stored; change them
// only through a [Map].
type State struct {
	Bubbles
	// Position is r, from 0 at the top level to Levels−1 at the bottom.
	Position float64
	// Levels is how many levels there are.
	Levels int
	// Falling and Gap are Algorithm 1's direction and time_gap.
	Falling bool
	Gap     int
	// Steady is the level at which [Balanced] holds the device, or 0 if the
	// position alone decides.
	Steady int
	// Sitting is how far [Balanced] has moved the bubbles to suit the owner.
	Sitting Sitting

	// Score is the latest score, and ScoreCycle its cycle, if Cycles is not 0.
	Score      float64
	ScoreCycle int64
	// Cycles is N, the number of scores. SlackPasscodes is n_l + n_a, the
	// passcodes that were entered while the score was in the slack.
	Cycles, SlackPasscodes int64
	// Legitimate and Illegitimate are the bubbles' Kalman filters.
	Legitimate, Illegitimate Filter

	// WrongPasscodes and WrongPINs count failures in a row.
	WrongPasscodes, WrongPINs int
	// Exploded means that a passcode no longer opens the device.
	Exploded bool
}

// Level returns the privilege level, from 1 to s.Levels. Between two levels,
// the lower privilege holds, unless [Balanced] is keeping the level steady.
func (s *State) Level() int {
	if s.Steady > 0 && !s.Locked() {
		return s.Steady
	}
	return int(math.Ceil(s.Position)) + 1
}

// Locked reports whether the device is at the bottom level.
func (s *State) Locked() bool { return s.Position > float64(s.Levels-2) }

// Step is the outcome of one input. The level changed if From differs from To.
type Step struct {
	From, To int
	Reason   Reason
	// Changed means that the comparison with the sitting decided the level, and not
	// that with the enrolled model.
	Changed bool
	// Exploded means that this input burst the legitimate bubble, or used up
	// the last attempt at the PIN.
	Exploded bool
	// Reblown means that this input restored the initial bubbles. The paper
	// retrains the scheme then.
	Reblown bool
}

// New performs Initial Mapping: it derives a device's first bubbles from the
// calibration of its scheme.
func New(config Config, calibration Calibration) (*Map, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	if !calibration.valid {
		return nil, fmt.Errorf("the calibration must come from Calibrate or Declare")
	}
	m := &Map{config: config, calibration: calibration, initial: calibration.bubbles()}
	if config.Policy == Balanced && calibration.owner != nil {
		m.scale = newScale(calibration, config.FalseLocks)
		m.initial = m.scale.bubbles(0)
	}
	m.limit = Bubbles{
		Alpha: invert(calibration.strangersBelow, 1-config.Theta),
		Beta:  invert(calibration.ownerBelow, config.Theta),
	}
	return m, nil
}

// Initial returns the bubbles before any expansion.
func (m *Map) Initial() Bubbles { return m.initial }

// Anchor returns the bubbles on which another scheme's declared ones must fall,
// for its scores to keep their meaning among those of the calibrated scheme.
func (m *Map) Anchor(s *State) Bubbles {
	if m.scale == nil {
		return m.initial
	}
	return m.scale.bubbles(s.Sitting.offset())
}

// Start returns the state of a new device, at the top level.
func (m *Map) Start() State {
	return State{Bubbles: m.initial, Levels: m.config.Levels, Legitimate: newFilter(), Illegitimate: newFilter()}
}

// Adopt carries over a state that another Map made, as after retraining. The
// bubbles and filters start afresh. The position, a lock and the counts of
// wrong passcodes stay.
func (m *Map) Adopt(s *State) {
	fresh := m.Start()
	fresh.Position, fresh.Falling, fresh.Gap = s.Position, s.Falling, s.Gap
	if s.Levels == fresh.Levels {
		fresh.Sitting.Lift, fresh.Sitting.Floor = s.Sitting.Lift, s.Sitting.Floor
	}
	fresh.Steady = min(s.Steady, fresh.Levels-1)
	fresh.WrongPasscodes, fresh.WrongPINs, fresh.Exploded = s.WrongPasscodes, s.WrongPINs, s.Exploded
	if s.Levels != fresh.Levels {
		// Only the top stays the top, and only a lock stays a lock.
		fresh.Position = s.Position / float64(s.Levels-2) * float64(fresh.Levels-2)
		if s.Locked() {
			fresh.lock()
		}
	}
	if s.Exploded {
		fresh.Alpha = 0
	}
	*s = fresh
}

func (s *State) lock() { s.Position = float64(s.Levels - 1) }
