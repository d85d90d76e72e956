package eval

import (
	"cmp"
	_ "embed" // for report.html
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"
)

//go:embed report.html
var reportPage string

// WriteHTML writes a page with the figures and charts. It needs no other file,
// no network and no script.
func (r *Report) WriteHTML(w io.Writer) error {
	page, err := template.New("report").Parse(reportPage)
	if err != nil {
		return err
	}
	type section struct {
		Name   string
		Charts []*chart
	}
	var sections []section
	for _, row := range r.rows {
		sections = append(sections, section{row.name, []*chart{row.rocChart(), row.histogram(), row.tradeOffChart(), row.timeline()}})
	}
	tables := r.tables()
	return page.Execute(w, map[string]any{
		"Report": r, "Verdict": r.verdict(), "Sittings": r.Sittings.tables(),
		"Summary": tables[0], "Sections": sections, "Tables": tables[1:],
	})
}

func (r *Row) rocChart() *chart {
	c := newChart("ROC curve, averaged over owners", "attackers' cycles accepted", "owners' cycles accepted", point{1, 1})
	plot := func(class, name string, of func(*trial) *errorRates) {
		var points []point
		for i := range rocPoints {
			frr := total(r.trials, func(t *trial) float64 { return of(t).frr[i] }) / float64(r.Owners)
			points = append(points, point{float64(i) / (rocPoints - 1), 1 - frr})
		}
		c.plot(class, name, points)
	}
	plot("threshold", "scheme alone", func(t *trial) *errorRates { return &t.alone })
	plot("balanced", "with BubbleMap", func(t *trial) *errorRates { return &t.withBubbleMap })
	return c
}

func (r *Row) histogram() *chart {
	const bins = 25
	shares := func(scores []float64) []float64 {
		heights := make([]float64, bins)
		for _, s := range scores {
			heights[min(int(s*bins), bins-1)] += 100 / float64(len(scores))
		}
		return heights
	}
	var own, others []stream
	for _, t := range r.trials {
		own, others = append(own, t.owner), append(others, t.attackers...)
	}
	owners, attackers := shares(scoresOf(own...)), shares(scoresOf(others...))
	top := 4 * math.Ceil(max(slices.Max(owners), slices.Max(attackers))/4)
	_, alpha, _ := r.describe(func(t *trial) float64 { return t.bubbles.Alpha })
	_, beta, _ := r.describe(func(t *trial) float64 { return t.bubbles.Beta })

	c := newChart("Test scores, and the median bubbles", "score", "% of cycles", point{1, top})
	c.shade("owner", fmt.Sprintf("α = %.2f", alpha), point{0, 0}, point{alpha, top})
	c.shade("attacker", fmt.Sprintf("β = %.2f", beta), point{beta, 0}, point{1, top})
	c.plot("owner", "owners", stairs(owners, 1.0/bins))
	c.plot("attacker", "attackers", stairs(attackers, 1.0/bins))
	return c
}

func (r *Row) tradeOffChart() *chart {
	c := newChart("False locks against catch rate", "false locks per 100 cycles", "takeovers caught in 8 cycles", point{maxFalseLocks, 1})
	if r.Policies[policyNames[0]].Takeovers == 0 {
		c.Title += ": no attacker has 8 cycles"
		return c
	}
	for _, name := range policyNames {
		if name == frozen { // it would hide the line of balanced
			continue
		}
		curve := r.Policies[name].tradeOff
		shown := slices.DeleteFunc(slices.Clone(curve), func(p point) bool { return p.x >= maxFalseLocks })
		c.plot(name, name, append(shown, point{maxFalseLocks, readAt(curve, maxFalseLocks)}))
	}
	return c
}

// timeline shows a takeover that was not picked for its looks: the owner with
// the median EER, and the attacker who gets through a median share of the time.
func (r *Row) timeline() *chart {
	const each = 12 // cycles of the owner, and of the attacker
	byEER := slices.SortedStableFunc(slices.Values(r.trials), func(a, b *trial) int { return cmp.Compare(a.alone.eer, b.alone.eer) })
	t := byEER[len(byEER)/2]
	attacker := t.attackers[slices.Index(t.passed, slices.Sorted(slices.Values(t.passed))[len(t.passed)/2])]
	own := t.owner.cycles[:min(each, len(t.owner.cycles))]

	g := t.newPhone(shipped)
	g.unlock(-1)
	var scores []point
	var privilege []float64
	for i, cycle := range slices.Concat(own, attacker.cycles[:min(each, len(attacker.cycles))]) {
		g.use(int64(i), cycle)
		level := g.level()
		if level == levels && i < len(own) {
			g.unlock(int64(i))
		}
		scores = append(scores, point{float64(i) + 0.5, cycle.score})
		privilege = append(privilege, float64(levels-level)/(levels-1))
	}
	c := newChart(fmt.Sprintf("A takeover: %s from %s", attacker.person, t.owner.person), "cycle", "score, and privilege", point{2 * each, 1})
	c.shade("attacker", "in the attacker's hands", point{float64(len(own)), 0}, point{float64(len(scores)), 1})
	c.plot("threshold", "score", scores)
	c.plot("balanced", "privilege (0 is locked)", stairs(privilege, 1))
	return c
}
