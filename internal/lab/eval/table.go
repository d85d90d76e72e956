package eval

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
)

// table is figures as text, for the terminal and the HTML report alike.
type table struct {
	Title string
	Head  []string
	Rows  [][]string
}

// add appends a row, whose cells the format separates with tabs.
func (t *table) add(format string, values ...any) {
	t.Rows = append(t.Rows, strings.Split(fmt.Sprintf(format, values...), "\t"))
}

func (r *Report) tables() []table {
	return []table{
		r.errorTable(), r.policyTable(), r.levelTable(), r.decisionTable(), r.passcodeTable(),
		r.experimentTable(), r.theftTable(),
	}
}

func (r *Report) errorTable() table {
	t := table{
		Title: "Equal error rates: the mean over owners, with its 95% interval",
		Head:  []string{"scheme", "owners", "not enrolled", "cycles", "EER", "median", "AUC", "Gini", "EER with BubbleMap", "fused, same cycles"},
	}
	for _, row := range r.rows {
		t.add("%s\t%d\t%d\t%d\t%.3f %s\t%.3f\t%.3f\t%.2f\t%.3f %s\t%.3f", row.name, row.Owners, row.FailedToEnrol, row.Cycles,
			row.EER, row.EERInterval.format("%.3f", 1), row.EERMedian, row.AUC, row.Gini,
			row.EERBubbleMap, row.EERBubbleMapInterval.format("%.3f", 1), row.EERFused)
	}
	return t
}

func (r *Report) policyTable() table {
	t := table{
		Title: "Unbroken streams with no unlock: owners locked out, and takeovers caught within 8 cycles",
		Head:  []string{"scheme", "policy", "false locks per 100", "caught in 8", "median time to lock", "catch at 1%"},
	}
	for _, row := range r.rows {
		for _, name := range policyNames {
			p := row.Policies[name]
			caught, at1 := "-", "-"
			if p.Takeovers > 0 {
				caught = fmt.Sprintf("%.0f%% %s", 100*p.Caught, p.CaughtInterval.format("%.0f", 100))
				at1 = fmt.Sprintf("%.0f%% %s", 100*p.CatchAt1, p.CatchAt1Interval.format("%.0f", 100))
			}
			t.add("%s\t%s\t%.1f %s\t%s\t%s\t%s", row.name, name, p.FalseLocks, p.FalseLocksInterval.format("%.1f", 1), caught, seconds(p.SecondsToLock), at1)
		}
	}
	return t
}

func (r *Report) levelTable() table {
	t := table{
		Title: "Time at each level, from full access to locked, in %",
		Head:  []string{"scheme", "policy", "owners", "changes an hour", "attackers", "changes an hour"},
	}
	cells := func(l Levels) string {
		return fmt.Sprintf("%.0f / %.0f / %.0f / %.0f\t%.1f", 100*l.Time[0], 100*l.Time[1], 100*l.Time[2], 100*l.Time[3], l.ChangesPerHour)
	}
	for _, row := range r.rows {
		for _, name := range policyNames {
			p, attackers := row.Policies[name], "-\t-"
			if p.Takeovers > 0 {
				attackers = cells(p.Attackers)
			}
			t.add("%s\t%s\t%s\t%s", row.name, name, cells(p.Owners), attackers)
		}
	}
	return t
}

func (r *Report) decisionTable() table {
	t := table{Title: "Decisions on single cycles, in %", Head: []string{"scheme", "BubbleMap", "ACC", "PREC", "TAR", "TRR", "FAR", "FRR"}}
	add := func(name, with string, d Decisions) {
		t.add("%s\t%s\t%.1f\t%.1f\t%.1f\t%.1f\t%.1f\t%.1f", name, with, 100*d.ACC, 100*d.PREC, 100*d.TAR, 100*d.TRR, 100*d.FAR, 100*d.FRR)
	}
	for _, row := range r.rows {
		add(row.name, "without", row.Alone)
		add(row.name, "with", row.WithBubbleMap)
	}
	return t
}

func (r *Report) passcodeTable() table {
	t := table{
		Title: "Guessing the passcode at each lock",
		Head:  []string{"scheme", "owners at top", "attackers at top", "owner explosions"},
	}
	for _, row := range r.rows {
		p := row.Passcodes
		t.add("%s\t%.0f%%\t%.0f%%\t%d", row.name, 100*p.OwnersAtTop, 100*p.AttackersAtTop, p.OwnerExplosions)
	}
	return t
}

func (r *Report) experimentTable() table {
	t := table{
		Title: "The balanced policy under other conditions",
		Head:  []string{"scheme", "condition", "false locks per 100", "caught in 8", "median time to lock", "also"},
	}
	for _, row := range r.rows {
		add := func(condition string, l Locks, also string) {
			t.add("%s\t%s\t%.2f\t%s\t%s\t%s", row.name, condition, l.FalseLocks, row.share(l.Caught), seconds(l.SecondsToLock), also)
		}
		for _, b := range row.Budgets {
			add(fmt.Sprintf("a budget of %g", b.Asked), b.Locks, "")
		}
		add("takeover after a pause", row.AfterPause, "")
		add("step-up", row.StepUp.Locks, fmt.Sprintf("%.1f prompts per 100; attackers prompted: %s", row.StepUp.Prompts, row.share(row.StepUp.Prompted)))
		if s := row.Sampling; s != nil {
			add("sampling as advised", s.Locks, fmt.Sprintf("%.0f%% of motion samples saved; %.0f messages an hour", 100*s.Saved, s.AdvicePerHour))
		}
	}
	return t
}

func (r *Report) theftTable() table {
	t := table{
		Title: "Updates: what they gain, and thieves caught in 8 by whether they had the phone before",
		Head:  []string{"scheme", "owners updated", "their EER", "never", "once", "once, just after a passcode"},
	}
	for _, row := range r.rows {
		gain := "-"
		if row.Update.Owners > 0 {
			gain = fmt.Sprintf("%.3f to %.3f", row.Update.Before, row.Update.After)
		}
		t.add("%s\t%d\t%s\t%s\t%s\t%s", row.name, row.Update.Owners, gain,
			row.share(row.Thefts.First), row.share(row.Thefts.Second), row.share(row.Thefts.AfterSnatch))
	}
	return t
}

// share formats a share of the row's takeovers, of which there may be none.
func (r *Row) share(s float64) string {
	if r.Policies[shipped.policy].Takeovers == 0 {
		return "-"
	}
	return fmt.Sprintf("%.0f%%", 100*s)
}

func seconds(s *float64) string {
	if s == nil {
		return "-"
	}
	return fmt.Sprintf("%.0f s", *s)
}

func (i Interval) format(verb string, scale float64) string {
	return fmt.Sprintf("("+verb+"-"+verb+")", scale*i[0], scale*i[1])
}

// WriteTable writes the figures for a terminal.
func (r *Report) WriteTable(w io.Writer) error {
	columns := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(columns, "%s: %d people\n", r.Corpus, r.People)
	fmt.Fprintf(columns, "\n%s\n", strings.Join(r.verdict(), "\n"))
	for _, t := range slices.Concat(r.Sittings.tables(), r.tables()) {
		fmt.Fprintf(columns, "\n%s\n%s\n", t.Title, strings.Join(t.Head, "\t"))
		for _, row := range t.Rows {
			fmt.Fprintln(columns, strings.Join(row, "\t"))
		}
	}
	return columns.Flush()
}
