package eval

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/bubblemap/bubblemap/internal/learn/signal"
)

func (r *Row) add(a attempt) {
	if a.trial == nil {
		if r.FailedToEnrol++; a.refused {
			r.Refused++
		}
		return
	}
	r.trials = append(r.trials, a.trial)
	r.Owners++
	r.Cycles += len(a.trial.owner.cycles)
	r.testCycles += a.cycles
}

// summarise fills in the figures, once every trial is measured.
func (r *Row) summarise() {
	r.Coverage = float64(r.Cycles) / float64(r.testCycles)
	r.EER, r.EERMedian, r.EERInterval = r.describe(func(t *trial) float64 { return t.alone.eer })
	r.AUC, r.AUCMedian, r.AUCInterval = r.describe(func(t *trial) float64 { return t.alone.auc })
	r.EERBubbleMap, r.EERBubbleMapMedian, r.EERBubbleMapInterval = r.describe(func(t *trial) float64 { return t.withBubbleMap.eer })
	r.EERFused = total(r.trials, func(t *trial) float64 { return t.fusedEER }) / float64(r.Owners)
	r.Gini = gini(r.passRates())
	r.Alone = r.decisions(func(t *trial) confusion { return t.alone.shipped })
	r.WithBubbleMap = r.decisions(func(t *trial) confusion { return t.withBubbleMap.shipped })

	sum := func(f func(*trial) float64) float64 { return total(r.trials, f) }
	r.Passcodes = Passcodes{
		OwnersAtTop: sum(func(t *trial) float64 { return t.passcodes.ownerAtTop }) / float64(r.Cycles),
		AttackersAtTop: sum(func(t *trial) float64 { return t.passcodes.attackerAtTop }) /
			sum(func(t *trial) float64 { return t.passcodes.attackerCycles }),
		OwnerExplosions: int(sum(func(t *trial) float64 { return t.passcodes.explosions })),
	}
	caught := func(of func(*theftCounts) *run) float64 {
		return ratio(sum(func(t *trial) float64 { return of(&t.thefts).caught }), sum(func(t *trial) float64 { return of(&t.thefts).takeovers }))
	}
	updated := sum(func(t *trial) float64 { return t.update.owners })
	r.Update = Update{
		Owners: int(updated),
		Before: ratio(sum(func(t *trial) float64 { return t.update.before }), updated),
		After:  ratio(sum(func(t *trial) float64 { return t.update.after }), updated),
	}
	r.Thefts = Thefts{
		First:       caught(func(n *theftCounts) *run { return &n.first }),
		Second:      caught(func(n *theftCounts) *run { return &n.second }),
		AfterSnatch: caught(func(n *theftCounts) *run { return &n.afterSnatch }),
	}
}

// describe returns the mean over owners, the median, and the mean's interval.
func (r *Row) describe(f func(*trial) float64) (mean, median float64, interval Interval) {
	var values []float64
	for _, t := range r.trials {
		values = append(values, f(t))
	}
	slices.Sort(values)
	mean, interval = bootstrap(r.trials, func(ts []*trial) float64 { return total(ts, f) / float64(len(ts)) })
	return mean, signal.Quantile(values, 0.5), interval
}

// passRates returns how often each attacker is accepted, averaged over owners.
func (r *Row) passRates() (rates []float64) {
	byAttacker := map[string][]float64{}
	for _, t := range r.trials {
		for i, s := range t.attackers {
			byAttacker[s.person] = append(byAttacker[s.person], t.passed[i])
		}
	}
	for shares := range maps.Values(byAttacker) {
		rates = append(rates, total(shares, func(s float64) float64 { return s })/float64(len(shares)))
	}
	return rates
}

func gini(values []float64) float64 {
	var weighted, sum float64
	n := float64(len(values))
	for rank, v := range slices.Sorted(slices.Values(values)) {
		weighted, sum = weighted+(2*float64(rank)+1-n)*v, sum+v
	}
	return ratio(weighted, n*sum)
}

func (r *Row) decisions(f func(*trial) confusion) Decisions {
	var ta, fr, fa, tr float64
	for _, t := range r.trials {
		c := f(t)
		ta, fr, fa, tr = ta+c.ta, fr+c.fr, fa+c.fa, tr+c.tr
	}
	return Decisions{
		ACC: (ta + tr) / (ta + tr + fa + fr), PREC: ratio(ta, ta+fa),
		TAR: ta / (ta + fr), TRR: tr / (tr + fa), FAR: fa / (fa + tr), FRR: fr / (fr + ta),
	}
}

func summarisePolicy(outcomes []*outcome) *Policy {
	p := &Policy{tradeOff: envelope(outcomes)}
	p.FalseLocks, p.FalseLocksInterval = bootstrap(outcomes, func(o []*outcome) float64 { return atDefault(o).x })
	p.Caught, p.CaughtInterval = bootstrap(outcomes, func(o []*outcome) float64 { return atDefault(o).y })
	p.CatchAt1, p.CatchAt1Interval = bootstrap(outcomes, func(o []*outcome) float64 { return readAt(envelope(o), 1) })
	p.Owners = summariseLevels(outcomes, func(o *outcome) occupancy { return o.owner })
	p.Attackers = summariseLevels(outcomes, func(o *outcome) occupancy { return o.attackers })

	var runs []*run
	for _, o := range outcomes {
		runs = append(runs, o.run)
		p.Takeovers += int(o.takeovers)
		p.Trainings += int(o.trainings)
	}
	p.SecondsToLock = locksOf(runs).SecondsToLock
	const enough = 3000 // cycles in which 1 per 1,000 is three locks
	if total(runs, func(r *run) float64 { return r.cycles }) >= enough {
		p.CatchAtTenth = new(readAt(p.tradeOff, 0.1))
	}
	for h := range p.Halves {
		owners := half(outcomes, h)
		at := atDefault(owners)
		p.Halves[h] = Half{FalseLocks: at.x, Caught: at.y, CatchAt1: readAt(envelope(owners), 1)}
	}
	return p
}

func summariseLevels(outcomes []*outcome, of func(*outcome) occupancy) (l Levels) {
	var cycles float64
	for level := range l.Time {
		l.Time[level] = total(outcomes, func(o *outcome) float64 { return of(o).cycles[level] })
		cycles += l.Time[level]
	}
	for level := range l.Time {
		l.Time[level] = ratio(l.Time[level], cycles)
	}
	changes := total(outcomes, func(o *outcome) float64 { return of(o).changes })
	l.ChangesPerHour = ratio(changes, cycles) * perHour
	return l
}

type point struct{ x, y float64 }

// pool returns the false locks per 100 cycles and the catch rate at one shift.
func pool(outcomes []*outcome, shift int) point {
	var sum tally
	for _, o := range outcomes {
		sum.add(o.sweep[shift])
	}
	return sum.point()
}

// atDefault is [pool] for the default settings.
func atDefault(outcomes []*outcome) point {
	var sum tally
	for _, o := range outcomes {
		sum.add(o.tally)
	}
	return sum.point()
}

func (t tally) point() point {
	return point{100 * ratio(t.locks, t.cycles), ratio(t.caught, t.takeovers)}
}

// envelope returns, for each rate of false locks in the sweep, the best catch
// rate at that rate or below. Never locking is always open to an operator.
func envelope(outcomes []*outcome) []point {
	var points []point
	for shift := range shifts {
		points = append(points, pool(outcomes, shift))
	}
	slices.SortFunc(points, func(a, b point) int { return cmp.Or(cmp.Compare(a.x, b.x), cmp.Compare(a.y, b.y)) })
	best := []point{{0, 0}}
	for _, p := range points {
		last := &best[len(best)-1]
		if p.y = max(p.y, last.y); p.x == last.x {
			last.y = p.y
		} else {
			best = append(best, p)
		}
	}
	return best
}

// readAt interpolates in a curve that starts before x.
func readAt(curve []point, x float64) float64 {
	i := slices.IndexFunc(curve, func(p point) bool { return p.x >= x })
	if i < 0 {
		return curve[len(curve)-1].y
	}
	a, b := curve[i-1], curve[i]
	return a.y + (x-a.x)/(b.x-a.x)*(b.y-a.y)
}

// bootstrap returns a figure of the owners, and the middle 95% of that figure
// over owners drawn again with replacement.
func bootstrap[T any](owners []T, figure func([]T) float64) (float64, Interval) {
	random := rand.New(rand.NewPCG(1, 1))
	drawn, figures := make([]T, len(owners)), make([]float64, 1000)
	for i := range figures {
		for j := range drawn {
			drawn[j] = owners[random.IntN(len(owners))]
		}
		figures[i] = figure(drawn)
	}
	slices.Sort(figures)
	return figure(owners), Interval{signal.Quantile(figures, 0.025), signal.Quantile(figures, 0.975)}
}

func total[T any](items []T, f func(T) float64) (sum float64) {
	for _, item := range items {
		sum += f(item)
	}
	return sum
}

// ratio takes 0/0 to be 0.
func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}
