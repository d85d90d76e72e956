package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/internal/lab/eval"
	"github.com/bubblemap/bubblemap/internal/learn/builtin"
)

func newEvalCommand() *cobra.Command {
	var jsonPath, scoresPath, htmlPath string
	cmd := &cobra.Command{
		Use:   "eval CORPUS",
		Short: "Measure accuracy on a corpus of recordings",
		Long: `Measure how often owners and thieves are locked out of short sittings, and give a
verdict. Then measure how well each scheme tells them apart, alone and with BubbleMap.

CORPUS is a folder with enrol/ and test/, each with one recording a person.
Each person is the owner in turn. The model learns from one half of the people,
and the other half attack it. The shipped defaults apply,
whatever the configuration says, and the same corpus gives the same figures.`,
		Example: "  bubblemap eval pilot --html report.html --json figures.json",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return runEval(cmd, args[0], []evalOutput{
				{jsonPath, (*eval.Report).WriteJSON},
				{scoresPath, (*eval.Report).WriteScores},
				{htmlPath, (*eval.Report).WriteHTML},
			})
		},
	}
	cmd.Flags().StringVar(&jsonPath, "json", "", "write the figures as JSON to this `file`")
	cmd.Flags().StringVar(&scoresPath, "scores", "", "write every test cycle's score as CSV to this `file`")
	cmd.Flags().StringVar(&htmlPath, "html", "", "write a self-contained report with charts to this `file`")
	return cmd
}

// evalOutput is a file that may have been asked for.
type evalOutput struct {
	path  string
	write func(*eval.Report, io.Writer) error
}

func runEval(cmd *cobra.Command, corpus string, outputs []evalOutput) error {
	for _, o := range outputs { // before the work, not after it
		if _, err := os.Stat(filepath.Dir(o.path)); err != nil {
			return fmt.Errorf("cannot write %s: %w", o.path, errors.Unwrap(err))
		}
	}
	progress := &evalProgress{cmd: cmd}
	report, err := eval.Run(cmd.Context(), corpus, eval.Options{Schemes: builtin.Schemes(), Progress: progress.step, Problem: progress.problem})
	if progress.problems > maxProblems {
		note(cmd, "%s more like these are not shown.", plural(progress.problems-maxProblems, "problem"))
	}
	if err != nil {
		return err
	}
	errs := []error{report.WriteTable(cmd.OutOrStdout())}
	for _, o := range outputs {
		errs = append(errs, o.save(report))
	}
	return errors.Join(errs...)
}

func (o evalOutput) save(report *eval.Report) error {
	if o.path == "" {
		return nil
	}
	file, err := os.Create(o.path)
	if err != nil {
		return err
	}
	return errors.Join(o.write(report, file), file.Close())
}

// evalProgress shows a bar for each stage, and a line when it ends.
type evalProgress struct {
	cmd      *cobra.Command
	bar      *progressbar.ProgressBar
	problems int
}

func (p *evalProgress) step(stage string, done, total int) {
	if done == 1 {
		p.bar = newBar(p.cmd, stage, int64(total))
	}
	if _ = p.bar.Set(done); done == total {
		note(p.cmd, "%s: %d of %d", stage, done, total)
	}
}

func (p *evalProgress) problem(err error) {
	if p.problems++; p.problems <= maxProblems {
		note(p.cmd, "left out: %v", err)
	}
}
