package bmap

// Passcode applies a passcode that was entered during the given cycle. It
// expands a bubble if the scores disagree with it. A correct one then restores
// full access, unless the legitimate bubble has exploded.
func (m *Map) Passcode(s *State, cycle int64, correct bool) Step {
	step := Step{From: s.Level(), Reason: Guessing}
	switch {
	case s.Exploded:
	case correct:
		if m.scale == nil {
			m.expand(s, cycle, true)
		} else {
			m.scale.confirm(s, cycle)
		}
		s.Position, s.Falling, s.Gap, s.Steady, s.WrongPasscodes = 0, false, 0, 0, 0
		s.Sitting.Lift, s.Sitting.Floor = 0, 0
		step.Reason = Passcode
	default:
		beta := s.Beta
		if m.expand(s, cycle, false); m.scale != nil {
			m.scale.press(s, beta)
		}
		if s.WrongPasscodes++; s.WrongPasscodes >= m.config.MaxAttempts {
			s.explode()
			step.Exploded = true
		}
	}
	step.To = s.Level()
	return step
}

// Biometric applies a correct fingerprint or face, which restores full access as
// a passcode does. It cannot open a device whose legitimate bubble has exploded.
func (m *Map) Biometric(s *State, cycle int64) Step {
	step := m.Passcode(s, cycle, true)
	if !s.Exploded {
		step.Reason = Biometric
	}
	return step
}

// PIN applies the paper's hidden factor. A correct PIN does what [Map.Reset]
// does. Too many wrong ones in a row lock the device, and only Reset opens it.
func (m *Map) PIN(s *State, correct bool) Step {
	step := Step{From: s.Level(), Reason: Guessing}
	switch {
	case s.Exploded && s.WrongPINs >= m.config.MaxAttempts:
	case correct:
		return m.Reset(s)
	default:
		if s.WrongPINs++; s.WrongPINs >= m.config.MaxAttempts {
			s.explode()
			step.Exploded = true
		}
	}
	step.To = s.Level()
	return step
}

// Reset blows the bubbles anew and restores full access, whatever the state.
func (m *Map) Reset(s *State) Step {
	step := Step{From: s.Level(), To: 1, Reason: Reset, Reblown: true}
	*s = m.Start()
	return step
}

func (s *State) explode() {
	s.Alpha, s.Exploded = 0, true
	s.lock()
}
