package device

import (
	"maps"
	"math"
	"slices"
)

// Fork returns a copy that goes its own way, to measure what would happen next.
// The device must have no open cycle.
func (d *Device) Fork(out *Output) *Device {
	fork, s := *d, *d.State
	fork.State, fork.out = &s, out
	s.Window, s.Faults = s.Window.Clone(), slices.Clone(s.Faults)
	s.Models, s.Purge, s.Controls = slices.Clone(s.Models), slices.Clone(s.Purge), slices.Clone(s.Controls)
	s.History.Page = slices.Clone(s.History.Page)
	s.Enrolment.Samples = maps.Clone(s.Enrolment.Samples)
	for scheme, sample := range s.Enrolment.Samples {
		s.Enrolment.Samples[scheme] = new(*sample)
	}
	return &fork
}

// Shifted returns a score with shift added to its log-odds.
func Shifted(score, shift float64) float64 {
	odds := math.Exp(shift)
	return score * odds / (1 + score*(odds-1))
}
