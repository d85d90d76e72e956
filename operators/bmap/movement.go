package bmap

import "math"

// Observe is Privilege Movement, the paper's Algorithm 1, for the score of one
// cycle. Cycles are numbered by time, so that a gap in the numbers is a gap in
// the evidence. A score never lifts a lock, and a NaN is no score.
func (m *Map) Observe(s *State, cycle int64, score float64) Step {
	if math.IsNaN(score) {
		return Step{From: s.Level(), To: s.Level(), Reason: Behavior}
	}
	step := Step{From: s.Level(), Reason: Behavior}
	s.Score, s.ScoreCycle = min(max(score, 0), 1), cycle
	s.Cycles++
	switch {
	case s.Locked():
	case s.Score <= s.Alpha:
		s.Falling, s.Gap = false, 0
		m.move(s)
	case s.Score >= s.Beta:
		s.Falling, s.Gap = true, 0
		m.move(s)
	case s.Gap <= m.config.MaxGap:
		s.Gap++
		m.move(s)
	default:
		s.Gap++
		s.lock()
		step.Reason = Ambiguity
	}
	step.To = s.Level()
	return step
}

// ObserveSuspect is [Map.Observe] for a score that may be a copy of the owner's
// past behaviour. It can lower privilege, and never raises it.
func (m *Map) ObserveSuspect(s *State, cycle int64, score float64) Step {
	position := s.Position
	step := m.Observe(s, cycle, score)
	s.Position = max(s.Position, position)
	step.To = s.Level()
	return step
}

// move takes one step in the current direction.
func (m *Map) move(s *State) {
	rise, fall := m.calibration.ratios(s.Bubbles)
	if s.Falling {
		s.Position += m.tuning.fall * min(fall, m.tuning.maxRatio)
	} else {
		s.Position -= m.tuning.rise * min(rise, m.tuning.maxRatio)
	}
	// Rounding keeps a sum such as 0.1 + 0.2 − 0.3 from costing a whole level.
	s.Position = math.Round(min(max(s.Position, 0), float64(s.Levels-1))*1e9) / 1e9
}
