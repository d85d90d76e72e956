package eval

import (
	"math"
	"slices"
)

const (
	deadline  = 8  // cycles in which an attacker should be locked out
	patience  = 40 // cycles for which one is followed, to time the lock
	takeovers = 8  // points of each owner's stream at which the phone is taken
	atOnce    = 6  // attackers at each, who take turns
)

type tally struct{ cycles, locks, takeovers, caught float64 }

func (t *tally) add(u tally) {
	*t = tally{t.cycles + u.cycles, t.locks + u.locks, t.takeovers + u.takeovers, t.caught + u.caught}
}

// run is how one scenario went on one trial.
type run struct {
	stepUp, swept bool
	tally
	owner, attackers occupancy
	delays           []float64 // cycles to each takeover's lock; +Inf if there was none

	prompts  float64 // that the owner answered
	prompted float64 // takeovers that reached a prompt by the deadline
	// These are of the owner's stream.
	samples, saved, advice, trainings float64
}

// occupancy counts the cycles that ended at each level, and the changes of level.
type occupancy struct {
	cycles  [levels]float64
	changes float64
}

func (o *occupancy) count(from, to int) {
	o.cycles[to-1]++
	if from != to {
		o.changes++
	}
}

// run follows the owner's stream, with a correct passcode at each lock. At evenly
// spread points, attackers each take over a copy of the device.
func (t *trial) run(s scenario) *run {
	// Updates change nothing in a run that led to no training.
	frozen := s
	if frozen.updates = false; t.untrained[frozen] != nil && !s.updates {
		return t.untrained[frozen]
	}
	r, p := &run{stepUp: s.stepUp, swept: s.shift != 0}, t.newGuard(s)
	own, able, next := t.owner.cycles, t.able(), 0
	for i, c := range own {
		for ; next < takeovers && (2*next+1)*len(own)/(2*takeovers) == i; next++ {
			for k := range min(atOnce, len(able)) {
				// Each takeover begins at another point of the attacker's stream too.
				attacker := able[(len(own)+next*atOnce+k)%len(able)]
				from := next * (len(attacker.cycles) - deadline) / (takeovers - 1)
				r.attack(p.stolen(), c.number()+s.pause, attacker.cycles[from:])
			}
		}
		r.own(p, c.number(), c)
	}
	if p, ok := p.(*phone); ok {
		r.samples, r.saved, r.advice, r.trainings = p.samples, p.saved, p.advice, p.trainings
	}
	if s.updates && r.trainings == 0 {
		t.untrained[frozen] = r
	}
	return r
}

// able returns the attackers who have enough cycles for a takeover.
func (t *trial) able() []stream {
	return slices.DeleteFunc(slices.Clone(t.attackers), func(s stream) bool { return len(s.cycles) < deadline })
}

// own gives the phone a cycle of the owner, who answers a lock or a prompt.
func (r *run) own(p guard, number int64, c scored) {
	from := p.level()
	p.use(number, c)
	r.owner.count(from, p.level())
	r.cycles++
	switch {
	case p.level() == levels:
		r.locks++
	case p.level() == levels-1 && r.stepUp:
		r.prompts++
	default:
		return
	}
	p.unlock(number)
	r.owner.changes++
}

// attack gives the phone an attacker's cycles, moved in time so that the first
// has the given number. It counts the levels of those up to the deadline.
func (r *run) attack(p guard, number int64, cycles []scored) {
	limit := patience
	if r.swept { // only the catch rate is read from a sweep
		limit = deadline
	}
	delay, worst := math.Inf(1), 1
	for i, c := range cycles[:min(len(cycles), limit)] {
		from := p.level()
		if p.use(number+c.number()-cycles[0].number(), c); i < deadline {
			r.attackers.count(from, p.level())
			worst = max(worst, p.level())
		}
		if p.level() == levels {
			r.attackers.cycles[levels-1] += float64(max(deadline-i-1, 0))
			delay = float64(i + 1)
			break
		}
	}
	r.delays = append(r.delays, delay)
	if r.takeovers++; delay <= deadline {
		r.caught++
	}
	if worst >= levels-1 {
		r.prompted++
	}
}
