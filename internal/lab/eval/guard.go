package eval

import (
	"math"

	"github.com/bubblemap/bubblemap/operators/bmap"
)

// guard is a policy and its state on one device.
type guard interface {
	// observe takes a score and returns the level.
	observe(cycle int64, score float64) int
	// unlock takes a correct passcode.
	unlock(cycle int64)
	clone() guard
}

// levels is the default number. A baseline is at the first or the last.
const levels = 4

// newBaseline returns nil if the policy is not a baseline.
func newBaseline(policy string) guard {
	switch policy {
	case "threshold":
		return &baseline{step: func(_, s float64) (float64, bool) { return 0, s > 0.5 }}
	case "ewma":
		return &baseline{start: 0.2, value: 0.2, step: func(mean, s float64) (float64, bool) {
			mean += 0.3 * (s - mean)
			return mean, mean > 0.7
		}}
	case "cusum":
		return &baseline{step: func(sum, s float64) (float64, bool) {
			sum = max(sum+min(max(math.Log(s/(1-s)), -3), 3), 0)
			return sum, sum >= 8
		}}
	}
	return nil
}

type bubbleGuard struct {
	rules *bmap.Map
	state bmap.State
}

func (g *bubbleGuard) observe(cycle int64, score float64) int {
	return g.rules.Observe(&g.state, cycle, score).To
}

func (g *bubbleGuard) unlock(cycle int64) { g.rules.Passcode(&g.state, cycle, true) }

func (g *bubbleGuard) clone() guard { return new(*g) }

// baseline is a policy that remembers one number.
type baseline struct {
	step         func(value, score float64) (next float64, lock bool)
	start, value float64
}

func (b *baseline) observe(_ int64, score float64) int {
	var lock bool
	if b.value, lock = b.step(b.value, score); lock {
		return levels
	}
	return 1
}

func (b *baseline) unlock(int64) { b.value = b.start }

func (b *baseline) clone() guard { return new(*b) }
