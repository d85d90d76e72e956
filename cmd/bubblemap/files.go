package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
)

// maxProblems is how many are shown before the rest are only counted.
const maxProblems = 20

// fileInput is the recordings that a command reads, and what was wrong in them.
type fileInput struct {
	as     string
	splice bool

	bar            *progressbar.ProgressBar
	problems, lost int
}

func (in *fileInput) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&in.as, "as", "", "relabel every batch as this `user`'s")
	cmd.Flags().BoolVar(&in.splice, "splice", false, "shift each file in time to follow the one before")
}

func needsFiles(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return fmt.Errorf("name at least one recording or folder; see `%s --help`", cmd.CommandPath())
	}
	return nil
}

func (in *fileInput) open(cmd *cobra.Command, paths []string, c *config.Config, bar ...progressbar.Option) (recording.Files, error) {
	if err := event.CheckID(in.as); err != nil && cmd.Flags().Changed("as") {
		return recording.Files{}, fmt.Errorf("--as %w", err)
	}
	found, size, err := recording.Find(paths)
	if err != nil {
		return recording.Files{}, err
	}
	in.bar = newBar(cmd, "reading", cmp.Or(size, -1), append(bar, progressbar.OptionShowBytes(true))...)
	show := func(err error) {
		if in.problems++; in.problems <= maxProblems {
			note(cmd, "%v", err)
		}
	}
	files := recording.Files{Paths: found, As: in.as, Progress: progress{in.bar}, Warning: show, Problem: func(err error) {
		if !errors.Is(err, recording.ErrPartial) {
			in.lost++
		}
		show(err)
	}}
	if in.splice {
		files.Splice = c.Window.Length
	}
	return files, nil
}

// done returns an error if a whole line was lost. A bad sample only warns.
func (in *fileInput) done(cmd *cobra.Command) error {
	_ = in.bar.Finish()
	if in.problems > maxProblems {
		note(cmd, "%s more like these are not shown.", plural(in.problems-maxProblems, "problem"))
	}
	if in.lost > 0 {
		return fmt.Errorf("the input had %s, named above; everything else was used", plural(in.lost, "unusable part"))
	}
	return nil
}

// progress counts bytes on a bar. It drops the bar's errors, as when a file has grown,
// so that they do not stop the reading.
type progress struct{ bar *progressbar.ProgressBar }

func (p progress) Write(data []byte) (int, error) {
	_ = p.bar.Add(len(data))
	return len(data), nil
}
