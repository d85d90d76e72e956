package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/bubblemap/bubblemap/internal/lab/eval"
)

// table has a line for each record that has cells. A bar separates two cells.
type table struct {
	head  string
	cells func(want record, row *eval.Row, balanced *eval.Policy) string
}

func (t table) write(out io.Writer, rows []*eval.Row) {
	fmt.Fprintf(out, "| Corpus | Scheme | %s |\n|---|---|%s\n", t.head, strings.Repeat("--:|", strings.Count(t.head, "|")+1))
	for i, row := range rows {
		if cells := t.cells(records[i], row, row.Policies["balanced"]); cells != "" {
			fmt.Fprintf(out, "| %s | `%s` | %s |\n", records[i].corpus, records[i].scheme, cells)
		}
	}
	fmt.Fprintln(out)
}

var tables = []table{
	{"Owners | Scored | Baseline EER | EER | With BubbleMap | Cut | Fused, same cycles", func(want record, row *eval.Row, _ *eval.Policy) string {
		return fmt.Sprintf("%d | %s | %s | %.3f (%.3f–%.3f) | %.3f | %s | %.3f", row.Owners, percent(row.Coverage), unlessZero("%.3f", want.baseline),
			row.EER, row.EERInterval[0], row.EERInterval[1], row.EERBubbleMap, percent(cut(row)), row.EERFused)
	}},
	{"False locks per 100 | Caught in 8 | Time to lock | Caught after a pause | Changes an hour", func(_ record, row *eval.Row, p *eval.Policy) string {
		return fmt.Sprintf("%.2f (%.1f–%.1f) | %s | %s | %s | %.0f", p.FalseLocks, p.FalseLocksInterval[0], p.FalseLocksInterval[1],
			percent(p.Caught), seconds(p.SecondsToLock), percent(row.AfterPause.Caught), p.Owners.ChangesPerHour)
	}},
	{"`balanced` | Reference | No updates | `paper` | `threshold` | `ewma` | `cusum`", func(want record, row *eval.Row, p *eval.Policy) string {
		cells := fmt.Sprintf("%.1f%% (%.0f–%.0f) | %s", 100*p.CatchAt1, 100*p.CatchAt1Interval[0], 100*p.CatchAt1Interval[1],
			unlessZero("%.0f%%", 100*want.reference))
		for _, name := range []string{"balanced_no_updates", "paper", "threshold", "ewma", "cusum"} {
			cells += " | " + percent(row.Policies[name].CatchAt1)
		}
		return cells
	}},
	{"First half: locks / caught | Catch at 1% | Second half: locks / caught | Catch at 1%", compared(func(_ *eval.Row, p *eval.Policy) (cells []string) {
		for _, h := range p.Halves {
			cells = append(cells, pair(eval.Locks{FalseLocks: h.FalseLocks, Caught: h.Caught}), percent(h.CatchAt1))
		}
		return cells
	})},
	{"Asked: 0.02 | 0.1 | 0.3 | 1 | 2 | Catch at 0.1%", compared(func(row *eval.Row, p *eval.Policy) (cells []string) {
		for _, b := range row.Budgets {
			cells = append(cells, pair(b.Locks))
		}
		if p.CatchAtTenth == nil {
			return append(cells, "")
		}
		return append(cells, percent(*p.CatchAtTenth))
	})},
	{"Prompts per 100 | Locks per 100 | Attackers prompted in 8", compared(func(row *eval.Row, _ *eval.Policy) []string {
		return []string{fmt.Sprintf("%.1f | %.1f", row.StepUp.Prompts, row.StepUp.FalseLocks), percent(row.StepUp.Prompted)}
	})},
	{"Owners updated | EER as enrolled | Updated", compared(func(row *eval.Row, _ *eval.Policy) []string {
		if row.Update.Owners == 0 {
			return nil
		}
		return []string{fmt.Sprintf("%d | %.3f | %.3f", row.Update.Owners, row.Update.Before, row.Update.After)}
	})},
	{"First theft | Second theft | Second, after a snatch", compared(func(row *eval.Row, _ *eval.Policy) []string {
		return []string{percent(row.Thefts.First), percent(row.Thefts.Second), percent(row.Thefts.AfterSnatch)}
	})},
	{"Samples saved | Locks / caught | Time to lock | Messages an hour", func(_ record, row *eval.Row, _ *eval.Policy) string {
		s := row.Sampling
		if s == nil {
			return ""
		}
		return fmt.Sprintf("%s | %s | %s | %.0f", percent(s.Saved), pair(s.Locks), seconds(s.SecondsToLock), s.AdvicePerHour)
	}},
}

// compared gives cells only to the records that are fused or have a baseline.
func compared(cells func(*eval.Row, *eval.Policy) []string) func(record, *eval.Row, *eval.Policy) string {
	return func(want record, row *eval.Row, p *eval.Policy) string {
		if want.baseline == 0 && want.scheme != "fused" {
			return ""
		}
		return strings.Join(cells(row, p), " | ")
	}
}

func pair(l eval.Locks) string { return fmt.Sprintf("%.2f / %s", l.FalseLocks, percent(l.Caught)) }

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

func seconds(s *float64) string {
	if s == nil {
		return "none"
	}
	return fmt.Sprintf("%.0f s", *s)
}

func unlessZero(format string, value float64) string {
	if value == 0 {
		return ""
	}
	return fmt.Sprintf(format, value)
}
