// Package eval measures the schemes and BubbleMap on a corpus of recordings. It
// drives the same operators as the service, with the shipped defaults, and the
// same corpus always gives the same figures. docs/accuracy.md defines them.
package eval

import (
	"context"
	"errors"
	"path/filepath"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/bubblemap/bubblemap/schemes"
)

// Options is what to evaluate, and whom to tell. Its functions are called one at a time.
type Options struct {
	Schemes []schemes.Scheme
	// Progress, if set, is called as each step of a stage ends.
	Progress func(stage string, done, total int)
	// Problem is as in recording.Files.
	Problem func(error)
}

type runner struct {
	Options
	mu sync.Mutex // held while one of the options' functions runs
}

// Run evaluates the corpus in dir, which holds the folders enrol and test.
func Run(ctx context.Context, dir string, o Options) (*Report, error) {
	r := &runner{Options: o}
	people, err := r.read(ctx, dir)
	if err != nil {
		return nil, err
	}
	report, err := r.evaluate(ctx, people)
	if err != nil {
		return nil, err
	}
	report.Corpus = filepath.Base(dir)
	return report, nil
}

func (r *runner) evaluate(ctx context.Context, people []*person) (*Report, error) {
	views := viewsOf(r.Schemes)
	attempts := make([][]attempt, len(people))
	err := r.each(ctx, "training", len(people), func(i int) (err error) {
		attempts[i], err = enrol(people, i, r.Schemes, views)
		return err
	})
	if err != nil {
		return nil, err
	}

	report := &Report{People: len(people), Schemes: map[string]*Row{}}
	for v, view := range views {
		row := &Row{name: view.name}
		for _, a := range attempts {
			row.add(a[v])
		}
		if row.Owners == 0 || view.name == fused && len(report.rows) < 2 {
			continue
		}
		err := r.each(ctx, "measuring "+view.name, row.Owners, func(i int) error { return row.trials[i].measure() })
		if err != nil {
			return nil, err
		}
		row.summarise()
		report.rows, report.Schemes[view.name] = append(report.rows, row), row
	}
	if len(report.rows) == 0 {
		return nil, errors.New("no scheme could enrol anyone: each person needs at least 3 cycles with evidence in each part")
	}
	return report, nil
}

// each runs the steps of a stage on all processors.
func (r *runner) each(ctx context.Context, stage string, steps int, step func(i int) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	done := 0
	for i := range steps {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := step(i); err != nil || r.Progress == nil {
				return err
			}
			r.mu.Lock()
			defer r.mu.Unlock()
			done++
			r.Progress(stage, done, steps)
			return nil
		})
	}
	return group.Wait()
}
