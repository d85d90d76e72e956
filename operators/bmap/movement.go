package bmap

import "math"

// Observe is Privilege Movement, the paper's Algorithm 1, for the score of one
// cycle. Cycles are numbered by time, so that a gap in the numbers is a gap in
// the evidence. A score never lifts a lock, and a NaN is no score.
func (m *Map) Observe(s *State, cycle int64, score float64) Step {
	return m.observe(s, cycle, Evidence{Score: score}, s.Locked())
}

// Track is [Map.Observe] with no lock holding, to measure how well the position
// tells people apart. It lets a score open a locked device, so never enforce it.
func (m *Map) Track(s *State, cycle int64, score float64) Step {
	return m.observe(s, cycle, Evidence{Score: score}, s.Exploded)
}

// ObserveSuspect is [Map.Observe] for a score that may be a copy of the owner's
// past behaviour. It can lower privilege, and never raises it.
func (m *Map) ObserveSuspect(s *State, cycle int64, score float64) Step {
	return m.Weigh(s, cycle, Evidence{Score: score, Suspect: true})
}

func (m *Map) observe(s *State, cycle int64, e Evidence, held bool) Step {
	step := Step{From: s.Level(), To: s.Level(), Reason: Behavior}
	if math.IsNaN(e.Score) {
		return step
	}
	elapsed := cycle - s.ScoreCycle
	s.Score, s.ScoreCycle = min(max(e.Score, 0), 1), cycle
	s.Cycles++
	if held {
		return step
	}
	if m.scale != nil {
		m.scale.resume(s, elapsed, e)
	}
	switch {
	case s.Score <= s.Alpha:
		s.Falling, s.Gap = false, 0
		m.move(s, e)
	case s.Score >= s.Beta:
		s.Falling, s.Gap = true, 0
		m.move(s, e)
	case e.judgement() == vouched: // its slack is too wide for a run in it to mean much
		m.move(s, e)
	case s.Gap <= m.config.MaxGap:
		s.Gap++
		m.move(s, e)
	default:
		s.Gap++
		s.lock()
		step.Reason = Ambiguity
	}
	if m.scale != nil {
		m.scale.follow(s)
	}
	step.To, step.Changed = s.Level(), s.Sitting.Lift > 0
	return step
}

func (m *Map) move(s *State, e Evidence) {
	if m.config.Policy == Balanced {
		m.scale.move(s, e)
		return
	}
	const baseRise, baseFall = 0.5, 1 // μ_l and μ_a
	if rise, fall := m.calibration.ratios(s.Bubbles); s.Falling {
		s.advance(baseFall * fall)
	} else {
		s.advance(-baseRise * rise)
	}
	s.Steady = 0
}

func (s *State) advance(by float64) {
	// Rounding keeps a sum such as 0.1 + 0.2 − 0.3 from costing a whole level.
	s.Position = math.Round(min(max(s.Position+by, 0), float64(s.Levels-1))*1e9) / 1e9
}

// The steps of [Balanced], as shares of the way from the top to a lock.
const (
	fullRise = 0.1
	fullFall = 0.15 // the seventh in a row locks
	deepFall = 0.05 // more for a score deep in the bubble, of which the sixth locks
)

// move is the step of [Balanced]. It is bounded, however extreme the score. Across
// the slack, it goes evenly from a full rise to a full fall. The scale may be nil.
func (c *scale) move(s *State, e Evidence) {
	var across float64
	switch {
	case s.Score >= s.Beta:
		across = 1
	case s.Score > s.Alpha:
		across = (s.Score - s.Alpha) / (s.Beta - s.Alpha)
	}
	level, way, t := s.Level(), float64(s.Levels-2), &s.Sitting
	by := across*(fullFall+fullRise) - fullRise + c.depth(s)*deepFall
	if e.judgement() == vouched {
		by = c.vouchedStep(s, e)
	}
	s.Falling = by > 0

	if e.Age == 1 { // the last sitting's doubt stays, and is now the model's to clear
		t.Lift = 0
	}
	was, lifted := s.Position, t.Lift > 0
	s.Position -= t.Lift
	if e.judgement() != plain {
		by = c.brake(s.Position/way, by, e.judgement())
	}
	s.advance(way * by)
	var least float64
	switch {
	case e.Age > 0:
		t.Floor, least = s.Position, min(way*c.changed(e), way+1)
	case lifted:
		s.Position, least = max(s.Position, t.Floor), was
	default:
		s.Position = max(s.Position, t.Floor)
	}
	t.Lift = max(least-s.Position, 0)
	s.advance(t.Lift)

	// The open levels share the way equally. A level that was lost comes back
	// only when the position has crossed the whole of the share above it.
	share := int(math.Ceil(s.Position / way * (way + 1)))
	s.Steady = min(max(level, share), share+1, s.Levels-1)
}
