package eval

import (
	"slices"

	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/learn/roc"
	"github.com/bubblemap/bubblemap/operators/bmap"
)

// measures is everything that is measured on one trial.
type measures struct {
	alone, withBubbleMap errorRates
	// passed is, for each attacker, the share of cycles that the scheme alone
	// accepts at the owner's equal error rate.
	passed    []float64
	fusedEER  float64 // on the same cycles
	bubbles   bmap.Bubbles
	passcodes passcodeCounts
	thefts    theftCounts
	update    updateGain
}

type errorRates struct {
	eer, auc float64
	frr      [rocPoints]float64 // at evenly spaced FARs from 0 to 1
	shipped  confusion          // at the operating point that ships
}

const rocPoints = 101

func newErrorRates(curve roc.Curve, shipped confusion) errorRates {
	r := errorRates{auc: curve.AUC(), shipped: shipped}
	r.eer, _ = curve.EER()
	for i := range r.frr {
		r.frr[i] = curve.FRRAt(float64(i) / (rocPoints - 1))
	}
	return r
}

// confusion counts true and false accepts and rejects. To accept is to take for the owner.
type confusion struct{ ta, fr, fa, tr float64 }

func (t *trial) measure() error {
	balanced := t.newPhone(shipped).Bubbles()
	t.bubbles = balanced.Initial()
	t.measureAlone()
	t.measureWithBubbleMap(balanced)
	t.passcodes, t.thefts, t.update = t.tryPasscodes(), t.tryThefts(), t.tryUpdate()
	return t.err
}

func scoresOf(streams ...stream) []float64 {
	var scores []float64
	for _, s := range streams {
		for _, c := range s.cycles {
			scores = append(scores, c.score)
		}
	}
	return scores
}

// above returns a function that counts a stream's scores above a threshold.
func above(threshold float64) func(stream) int {
	return func(s stream) (n int) {
		for _, c := range s.cycles {
			if c.score > threshold {
				n++
			}
		}
		return n
	}
}

// confusion applies a function that counts a stream's rejected cycles.
func (t *trial) confusion(rejected func(stream) int) (c confusion) {
	c.fr = float64(rejected(t.owner))
	c.ta = float64(len(t.owner.cycles)) - c.fr
	for _, s := range t.attackers {
		n := rejected(s)
		c.tr, c.fa = c.tr+float64(n), c.fa+float64(len(s.cycles)-n)
	}
	return c
}

func (t *trial) measureAlone() {
	curve := roc.New(scoresOf(t.owner), scoresOf(t.attackers...))
	t.alone = newErrorRates(curve, t.confusion(above(0.5)))
	fusedOf := func(streams ...stream) (scores []float64) {
		for _, s := range streams {
			for _, c := range s.cycles {
				scores = append(scores, c.fused)
			}
		}
		return scores
	}
	t.fusedEER, _ = roc.New(fusedOf(t.owner), fusedOf(t.attackers...)).EER()
	_, threshold := curve.EER()
	for _, s := range t.attackers {
		t.passed = append(t.passed, 1-float64(above(threshold)(s))/float64(len(s.cycles)))
	}
}

// measureWithBubbleMap sweeps a shift of the log-odds, from one that rejects
// every cycle to one that accepts all, and then narrows in on the equal error.
func (t *trial) measureWithBubbleMap(rules *bmap.Map) {
	const (
		maxShift   = 19.0 // takes any score past any bubble
		stride     = 0.5
		bisections = 8
	)
	at := func(shift float64) roc.Point {
		c := t.confusion(pastTheMiddle(rules, shift))
		return roc.Point{Threshold: -shift, FRR: c.fr / (c.fr + c.ta), FAR: c.fa / (c.fa + c.tr)}
	}
	curve := roc.Curve{{Threshold: -maxShift - stride, FRR: 1}}
	for shift := maxShift; shift >= -maxShift; shift -= stride {
		curve = append(curve, at(shift))
	}
	curve = append(curve, roc.Point{Threshold: maxShift + stride, FAR: 1})
	for range bisections {
		i := slices.IndexFunc(curve, func(p roc.Point) bool { return p.FAR >= p.FRR })
		curve = slices.Insert(curve, i, at(-(curve[i-1].Threshold+curve[i].Threshold)/2))
	}
	t.withBubbleMap = newErrorRates(curve, t.confusion(pastTheMiddle(rules, 0)))
}

// pastTheMiddle returns a function that runs a stream from the middle position,
// with no lock holding, and counts the cycles that end past the middle.
func pastTheMiddle(rules *bmap.Map, shift float64) func(stream) int {
	return func(s stream) (rejected int) {
		state := rules.Start()
		middle := float64(state.Levels-1) / 2
		state.Position = middle
		for _, c := range s.cycles {
			if rules.Track(&state, c.number(), device.Shifted(c.score, shift)); state.Position > middle {
				rejected++
			}
		}
		return rejected
	}
}
