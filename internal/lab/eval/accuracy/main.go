// Command accuracy prints the tables behind docs/accuracy.md, and fails on a
// regression. Its argument is the folder that holds the corpora.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/bubblemap/bubblemap/internal/lab/eval"
	"github.com/bubblemap/bubblemap/internal/learn/builtin"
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

	writeSittings(out, reports)
	for _, t := range tables {
		t.write(out, rows)
	}
	improved, of, mean := gain(records, rows)
	fmt.Fprintf(out, "BubbleMap lowers the EER on %d of the %d rows with a baseline, by %.0f%% on average.\n", improved, of, 100*mean)
	fmt.Fprintf(out, "The catch at 1%% is %.1f points above the reference on average.\n", 100*lead(records, rows))
	return errors.Join(slices.Concat(sittingRegressions(reports), regressions(records, rows), fusionRegressions(reports))...)
}
