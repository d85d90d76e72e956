package bmap

const (
	maxScoreAge  = 8    // cycles; an older score says nothing about who typed the passcode
	minW1        = 0.05 // W_1 is a divisor
	w2           = 0.1  // the initial acceleration
	minPosition  = 0.5  // where R_d is a divisor
	maxExpansion = 0.1  // so that one mistyped passcode cannot collapse a bubble
)

// expand is Bubble Expansion. It judges a passcode against the latest score,
// with the position as it stands before any unlock.
func (m *Map) expand(s *State, cycle int64, correct bool) {
	if age := cycle - s.ScoreCycle; s.Cycles == 0 || age < 0 || age > maxScoreAge {
		return
	}
	if s.Alpha < s.Score && s.Score < s.Beta {
		s.SlackPasscodes++
	}
	w1 := max(float64(s.SlackPasscodes+1)/float64(s.Cycles+1), minW1)
	bottom := float64(s.Levels - 1)

	if correct && s.Score > s.Alpha {
		distance := s.Score - s.Alpha
		acceleration := s.Position/bottom*distance/w1 + w2                          // equation 2
		viscosity := max(1-m.calibration.strangersBelow(s.Alpha)-m.config.Theta, 0) // equation 4
		end := max(min(s.Score, m.limit.Alpha, s.Beta-minSlack), s.Alpha)
		step := s.Legitimate.step(s.Alpha-m.initial.Alpha, acceleration*viscosity, distance, end-s.Alpha)
		s.Alpha = min(s.Alpha+step, end)
	}
	if !correct && s.Score < s.Beta {
		distance := s.Beta - s.Score
		acceleration := distance/(max(s.Position, minPosition)/bottom*w1) + w2 // equation 7
		viscosity := max(m.calibration.ownerBelow(s.Beta)-m.config.Theta, 0)   // equation 9
		end := min(max(s.Score, m.limit.Beta, minSlack), s.Beta)
		step := s.Illegitimate.step(m.initial.Beta-s.Beta, acceleration*viscosity, distance, s.Beta-end)
		s.Beta = max(s.Beta-step, end)
		s.Alpha = min(s.Alpha, s.Beta-minSlack)
	}
}

const (
	processNoise     = 0.05 * 0.05 // σ_a²
	observationNoise = 0.01        // R
)

// Filter is the Kalman filter of one boundary. Its state is the boundary's
// displacement from where it began, which the bubbles already tell, and its
// velocity.
type Filter struct {
	Velocity float64
	// P00, P01 and P11 are the upper triangle of the covariance.
	P00, P01, P11 float64
}

func newFilter() Filter { return Filter{P00: 0.01} }

// step runs the filter once, with t = 1 and H = [1 0], and returns how far the
// boundary moves. u is the control input, distance is what would just take in
// the score, and room is the most that the boundary may move.
func (f *Filter) step(displacement, u, distance, room float64) float64 {
	// Predict: x = F x + B u, and P = F P Fᵀ + Q.
	x, v := displacement+f.Velocity+u/2, f.Velocity+u
	p00 := f.P00 + 2*f.P01 + f.P11 + processNoise/4
	p01 := f.P01 + f.P11 + processNoise/2
	p11 := f.P11 + processNoise

	// Update, with z the displacement that would take in the score.
	k0, k1 := p00/(p00+observationNoise), p01/(p00+observationNoise)
	innovation := displacement + distance - x
	x, f.Velocity = x+k0*innovation, v+k1*innovation
	f.P00, f.P01, f.P11 = (1-k0)*p00, (1-k0)*p01, p11-k1*p01

	wanted := x - displacement
	step := min(max(wanted, 0), maxExpansion, room)
	if step != wanted {
		f.Velocity = step
	}
	return step
}
