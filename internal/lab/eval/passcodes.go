package eval

import (
	"math"
	"math/rand/v2"

	"github.com/bubblemap/bubblemap/operators/window"
)

// The paper's passcode experiment.
const (
	ownerAccuracy   = 0.94
	attackerGuesses = 3 // the third is right: the earliest that the paper allows
)

type passcodeCounts struct {
	ownerAtTop                    float64
	attackerCycles, attackerAtTop float64
	explosions                    float64 // of the owner's bubble, by the owner's own mistakes
}

// tryPasscodes runs each stream from the top level. At a lock, the person tries
// passcodes until one is right.
func (t *trial) tryPasscodes() (n passcodeCounts) {
	// The seed comes from the data, so that ids play no part.
	random := rand.New(rand.NewPCG(uint64(len(t.owner.cycles)), math.Float64bits(t.alone.auc)))
	n.ownerAtTop, n.explosions = t.guess(t.owner, func(int) bool { return random.Float64() < ownerAccuracy })
	for _, s := range t.attackers {
		atTop, _ := t.guess(s, func(try int) bool { return try >= attackerGuesses })
		n.attackerCycles, n.attackerAtTop = n.attackerCycles+float64(len(s.cycles)), n.attackerAtTop+atTop
	}
	return n
}

// guess counts the cycles whose score left a new device at the top level.
func (t *trial) guess(s stream, right func(try int) bool) (atTop, explosions float64) {
	p := t.newPhone(scenarioOf(frozen))
	for _, c := range s.cycles {
		if p.use(c.number(), c); p.level() == 1 {
			atTop++
		}
		for try := 1; p.Locked(); try++ {
			if p.enter(c.number(), window.Credential{Correct: right(try)}); p.BMap.Exploded {
				explosions++
				p.enter(c.number(), window.Credential{PIN: true, Correct: true})
			}
		}
	}
	return atTop, explosions
}
