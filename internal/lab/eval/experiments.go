package eval

import (
	"context"
	"math"
	"slices"

	"github.com/bubblemap/bubblemap/internal/learn/roc"
	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/operators/score"
)

var budgets = []float64{0.02, 0.1, 0.3, 1, 2}

// experiment runs the variations on the shipped scenario.
func (r *Row) experiment(ctx context.Context) (err error) {
	try := func(change func(*scenario)) (runs []*run, sum func(func(*run) float64) float64) {
		s := shipped
		if change(&s); err == nil {
			runs, err = runAll(ctx, r.trials, s)
		}
		if err != nil {
			runs = nil
		}
		return runs, func(f func(*run) float64) float64 { return total(runs, f) }
	}
	cycles := float64(r.Cycles)

	for _, budget := range budgets {
		runs, _ := try(func(s *scenario) { s.budget = budget })
		r.Budgets = append(r.Budgets, Budget{budget, locksOf(runs)})
	}
	runs, _ := try(func(s *scenario) { s.pause = int64(perHour) })
	r.AfterPause = locksOf(runs)

	runs, sum := try(func(s *scenario) { s.stepUp = true })
	r.StepUp = StepUp{
		Locks:    locksOf(runs),
		Prompts:  100 * sum(func(r *run) float64 { return r.prompts }) / cycles,
		Prompted: ratio(sum(func(r *run) float64 { return r.prompted }), sum(func(r *run) float64 { return r.takeovers })),
	}

	if slices.ContainsFunc(r.trials, (*trial).hasMotion) {
		runs, sum = try(func(s *scenario) { s.thin = true })
		r.Sampling = &Sampling{
			Locks:         locksOf(runs),
			Saved:         ratio(sum(func(r *run) float64 { return r.saved }), sum(func(r *run) float64 { return r.samples })),
			AdvicePerHour: perHour * sum(func(r *run) float64 { return r.advice }) / cycles,
		}
	}
	return err
}

func (t *trial) hasMotion() bool {
	return slices.ContainsFunc(t.owner.cycles, func(c scored) bool { return c.seen.samples > 0 })
}

func locksOf(runs []*run) Locks {
	var sum tally
	var delays []float64
	for _, r := range runs {
		sum.add(r.tally)
		delays = append(delays, r.delays...)
	}
	return Locks{FalseLocks: sum.point().x, Caught: sum.point().y, SecondsToLock: medianSeconds(delays)}
}

// medianSeconds takes delays in cycles, and returns nil if most are infinite.
func medianSeconds(delays []float64) *float64 {
	if slices.Sort(delays); len(delays) == 0 || math.IsInf(delays[len(delays)/2], 1) {
		return nil
	}
	return new(delays[len(delays)/2] * cycleLength.Seconds())
}

// thieves is how many of an owner's attackers steal twice. Each may cost a training.
const thieves = 2

// theftCounts has the last theft of each kind of history.
type theftCounts struct{ first, second, afterSnatch run }

// tryThefts has an attacker take the phone at the end of the owner's stream: for
// the first time, or having had it before, a quarter of the way through.
func (t *trial) tryThefts() (n theftCounts) {
	for _, thief := range signal.Thin(t.able(), thieves) {
		t.stealTwice(&n.first, nil, thief.cycles, false)
		t.stealTwice(&n.second, thief.cycles, thief.cycles, false)
		t.stealTwice(&n.afterSnatch, thief.cycles, thief.cycles, true)
	}
	return n
}

// stealTwice records the second theft. The first ends at a lock or after 40
// cycles, and the owner then gives the passcode, as they do in any case. A snatch
// comes straight after another passcode.
func (t *trial) stealTwice(into *run, first, second []scored, snatch bool) {
	p, own := t.newPhone(shipped), t.owner.cycles
	var number, away int64
	var owner run
	for i, c := range own {
		if i == max(len(own)/4, 1) {
			if snatch {
				p.unlock(number)
			}
			for ; away < int64(min(len(first), patience)) && p.level() < levels; away++ {
				p.use(number+away+1, first[away])
			}
			p.unlock(number + away)
		}
		number = c.number() + away
		owner.own(p, number, c)
	}
	into.attack(p.stolen(), number+1, second)
}

// updateGain is the EER of an owner's remaining cycles, before and after an update.
type updateGain struct{ owners, before, after float64 }

// tryUpdate gives the owner's stream a correct passcode and an hour's pause before
// every 12 cycles, and follows it to the first new model.
func (t *trial) tryUpdate() updateGain {
	const sitting = 12
	c, own := &clock{phone: t.newPhone(shipped)}, t.owner.cycles
	for i := 0; len(own) >= minCycles && c.trainings == 0; i, own = i+1, own[1:] {
		if i%sitting == 0 {
			c.begin(true)
		}
		c.hold(visit{own[0].seen}, true)
		c.retrain()
	}
	if len(own) < minCycles || c.trainings == 0 {
		return updateGain{}
	}
	eer := func(m *score.Profile) float64 {
		scores := func(cycles []scored) (all []float64) {
			for _, c := range signal.Thin(cycles, 100) {
				if result, ok := m.Score(c.seen.Evidence); ok {
					all = append(all, result.Score)
				}
			}
			return all
		}
		var theirs []float64
		for _, s := range t.attackers {
			theirs = append(theirs, scores(s.cycles)...)
		}
		if mine := scores(own); len(mine) > 0 && len(theirs) > 0 {
			rate, _ := roc.New(mine, theirs).EER()
			return rate
		}
		return 0.5 // a model that judges nothing is no better than chance
	}
	return updateGain{1, eer(t.newPhone(shipped).Profile()), eer(c.Profile())}
}
