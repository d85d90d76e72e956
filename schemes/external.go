package schemes

import "github.com/bubblemap/bubblemap/event"

// External is a scheme that runs elsewhere and sends its scores as events. It
// needs no enrolment, and brings its own bubbles.
type External struct {
	Name string
	// A score up to Alpha is taken for the owner's, and one from Beta on for a
	// stranger's.
	Alpha, Beta float64
}

// Score returns the mean of the scheme's scores in the cycle, if there are any.
func (x External) Score(c *Cycle) (float64, bool) {
	var sum, n float64
	for i := range c.Events {
		if e := &c.Events[i]; e.Type == event.Score && e.Scheme == x.Name {
			sum, n = sum+e.Value, n+1
		}
	}
	return sum / max(n, 1), n > 0
}
