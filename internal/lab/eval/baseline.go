package eval

import (
	"math"

	"github.com/bubblemap/bubblemap/internal/decide/device"
)

// baseline is a plain policy to compare BubbleMap with. It remembers one number,
// acts on the scores of the model as enrolled, and is at the first or the last level.
type baseline struct {
	step                func(value, score float64) (next float64, lock bool)
	shift, start, value float64
	locked              bool
}

// newGuard returns a baseline, or else the service's device.
func (t *trial) newGuard(s scenario) guard {
	b := &baseline{shift: s.shift}
	switch s.policy {
	case "threshold":
		b.step = func(_, s float64) (float64, bool) { return 0, s > 0.5 }
	case "ewma":
		b.start, b.value = 0.2, 0.2
		b.step = func(mean, s float64) (float64, bool) {
			mean += 0.3 * (s - mean)
			return mean, mean > 0.7
		}
	case "cusum":
		b.step = func(sum, s float64) (float64, bool) {
			sum = max(sum+min(max(math.Log(s/(1-s)), -3), 3), 0)
			return sum, sum >= 8
		}
	default:
		return t.newPhone(s)
	}
	return b
}

func (b *baseline) use(_ int64, c scored) {
	b.value, b.locked = b.step(b.value, device.Shifted(c.score, b.shift))
}

func (b *baseline) unlock(int64) { b.value, b.locked = b.start, false }

func (b *baseline) stolen() guard { return new(*b) }

func (b *baseline) level() int {
	if b.locked {
		return levels
	}
	return 1
}
