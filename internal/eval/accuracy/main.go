// Command accuracy reruns the table of docs/accuracy.md, and fails on a
// regression. Its argument is the folder that holds the corpora.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/bubblemap/bubblemap/internal/builtin"
	"github.com/bubblemap/bubblemap/internal/eval"
)

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: accuracy CORPORA")
		os.Exit(2)
	}
	if err := run(os.Args[1], os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(dir string, out io.Writer) error {
	reports := map[string]*eval.Report{}
	var rows []*eval.Row
	for _, want := range records {
		if reports[want.corpus] == nil {
			fmt.Fprintln(os.Stderr, "evaluating", want.corpus)
			report, err := eval.Run(context.Background(), filepath.Join(dir, want.corpus), eval.Options{Schemes: builtin.Schemes()})
			if err != nil {
				return err
			}
			reports[want.corpus] = report
		}
		row := reports[want.corpus].Schemes[want.scheme]
		if row == nil {
			return fmt.Errorf("%s: %s enrolled nobody", want.corpus, want.scheme)
		}
		rows = append(rows, row)
	}

	fmt.Fprintln(out, "| Corpus | Scheme | Owners | Scored | Baseline EER | EER | With BubbleMap | Cut | False locks per 100 | Caught in 8 | Catch at 1% |")
	fmt.Fprintln(out, "|---|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
	for i, row := range rows {
		want, p, baseline := records[i], row.Policies["balanced"], ""
		if want.baseline > 0 {
			baseline = fmt.Sprintf("%.3f", want.baseline)
		}
		fmt.Fprintf(out, "| %s | `%s` | %d | %.0f%% | %s | %.3f (%.3f–%.3f) | %.3f | %.0f%% | %.1f (%.1f–%.1f) | %.0f%% | %.0f%% (%.0f–%.0f) |\n",
			want.corpus, want.scheme, row.Owners, 100*row.Coverage, baseline, row.EER, row.EERInterval[0], row.EERInterval[1],
			row.EERBubbleMap, 100*cut(row), p.FalseLocks, p.FalseLocksInterval[0], p.FalseLocksInterval[1],
			100*p.Caught, 100*p.CatchAt1, 100*p.CatchAt1Interval[0], 100*p.CatchAt1Interval[1])
	}
	improved, of, mean := gain(records, rows)
	fmt.Fprintf(out, "\nBubbleMap lowers the EER on %d of the %d rows with a baseline, by %.0f%% on average.\n", improved, of, 100*mean)
	return errors.Join(regressions(records, rows)...)
}
