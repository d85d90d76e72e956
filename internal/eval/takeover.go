package eval

import "math"

const (
	deadline  = 8  // cycles in which an attacker should be locked out
	patience  = 40 // cycles for which one is followed, to time the lock
	takeovers = 8  // by each attacker from each owner

	// The fleet's shift of the log-odds runs from −10 to 10.
	shiftsEachWay = 40
	shiftStride   = 0.25
	shifts        = 2*shiftsEachWay + 1
	unshifted     = shiftsEachWay
)

// outcome is how one policy did on one trial.
type outcome struct {
	sweep [shifts]tally
	// The rest is without a shift.
	owner, attackers occupancy
	delays           []float64 // cycles to each takeover's lock; +Inf if there was none
}

type tally struct{ cycles, locks, takeovers, caught float64 }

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

func (t *trial) simulate(start guard) (out outcome) {
	for i := range shifts {
		run := outcome{}
		out.sweep[i] = t.run(start.clone(), math.Exp(float64(i-unshifted)*shiftStride), &run)
		if i == unshifted {
			out.owner, out.attackers, out.delays = run.owner, run.attackers, run.delays
		}
	}
	return out
}

// run follows the owner's stream, with a correct passcode at each lock. At evenly
// spread points, each attacker takes over a copy of the device.
func (t *trial) run(g guard, odds float64, detail *outcome) (sum tally) {
	own := t.owner.cycles
	level, next := 1, 0
	for i, c := range own {
		for ; next < takeovers && (2*next+1)*len(own)/(2*takeovers) == i; next++ {
			for _, attacker := range t.attackers {
				if len(attacker.cycles) < deadline {
					continue
				}
				// Each takeover begins at another point of the attacker's stream too.
				cycles := attacker.cycles[next*(len(attacker.cycles)-deadline)/(takeovers-1):]
				delay := attack(g.clone(), level, cycles, odds, &detail.attackers)
				detail.delays = append(detail.delays, delay)
				if sum.takeovers++; delay <= deadline {
					sum.caught++
				}
			}
		}
		from := level
		level = g.observe(c.number(), c.shifted(odds))
		detail.owner.count(from, level)
		if sum.cycles++; level == levels {
			g.unlock(c.number())
			level = 1
			sum.locks++
			detail.owner.changes++
		}
	}
	return sum
}

// attack returns the number of cycles to the lock, or +Inf. It counts the levels
// of those up to the deadline.
func attack(g guard, level int, cycles []scored, odds float64, seen *occupancy) float64 {
	for i, c := range cycles[:min(len(cycles), patience)] {
		from := level
		if level = g.observe(c.number(), c.shifted(odds)); i < deadline {
			seen.count(from, level)
		}
		if level == levels {
			seen.cycles[levels-1] += float64(max(deadline-i-1, 0))
			return float64(i + 1)
		}
	}
	return math.Inf(1)
}
