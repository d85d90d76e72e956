package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/bubblemap/bubblemap/internal/app/service"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/internal/run/replay"
	"github.com/bubblemap/bubblemap/internal/run/training"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/state"
)

func newTrainCommand() *cobra.Command {
	var out string
	var input fileInput
	cmd := &cobra.Command{
		Use:   "train DIR|FILE...",
		Short: "Enrol the people in recordings",
		Long: `Train a model for each device in the recordings, against the other people in them.
All that a device recorded is taken for its owner's behaviour.

The models go to the store, and take effect at the current end of the telemetry
topic. If no broker is at hand, they take effect when the service next runs. With
--out they go to a folder instead, for "replay --models" or "publish".`,
		Example: `  bubblemap train enrol/
  bubblemap train enrol/ --out models/`,
		Args: needsFiles,
		RunE: withClient(func(cmd *cobra.Command, args []string, c *service.Client) error {
			ctx := cmd.Context()
			rules, err := c.Config.Rules()
			if err != nil {
				return err
			}
			files, err := input.open(cmd, args, c.Config)
			if err != nil {
				return err
			}
			var store state.Catalog
			if out == "" {
				if store, err = c.Store(ctx, true); err != nil {
					return err
				}
				if _, err := c.Input(ctx); err != nil && !errors.Is(err, service.ErrAbsent) {
					return err // now, not after the training
				}
			}
			people, err := training.ReadGroup(ctx, files, rules.Window, rules.Schemes)
			if err != nil {
				return err
			}
			unread := input.done(cmd)
			profiles, err := trainGroup(cmd, people, store, replay.Folder(out))
			if err == nil && store != nil {
				err = announce(cmd, c, store)
			}
			if err != nil {
				return err
			}
			return errors.Join(printTraining(cmd, people, profiles), unread)
		}),
	}
	cmd.Flags().StringVar(&out, "out", "", "write the models to this `folder`, not to the store")
	_ = cmd.MarkFlagDirname("out")
	return cmd
}

// trainGroup saves to the store, or to the folder if the store is nil.
func trainGroup(cmd *cobra.Command, people *training.Group, store state.Catalog, folder replay.Folder) ([]*score.Profile, error) {
	bar := newBar(cmd, "training", int64(max(len(people.Devices), 1)))
	defer func() { _ = bar.Finish() }()
	profiles := make([]*score.Profile, len(people.Devices))
	group, ctx := errgroup.WithContext(cmd.Context())
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, who := range people.Devices {
		group.Go(func() error {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			record, profile, err := people.Train(ctx, who, store)
			if err != nil {
				return fmt.Errorf("training %q: %w", who.User, err)
			}
			profiles[i], record.T = profile, time.Now().UnixMilli()
			_ = bar.Add(1)
			if store == nil {
				return folder.Save(record)
			}
			return training.Stage(ctx, store, record)
		})
	}
	err := group.Wait()
	// Afterwards and in order, so that the models do not depend on timing.
	for i := 0; i < len(people.Devices) && err == nil && store != nil; i++ {
		err = people.Join(cmd.Context(), people.Devices[i], store)
	}
	return profiles, err
}

// announce returns once the models are in the log, so that telemetry published
// after the command comes after them.
func announce(cmd *cobra.Command, c *service.Client, store state.Catalog) error {
	sender, err := c.Sender(cmd.Context())
	if err == nil {
		return training.Announce(cmd.Context(), store, sender)
	} else if !errors.Is(err, service.ErrAbsent) {
		return err
	}
	if c.Config.State == "" || !awaitWorker(cmd.Context(), store) {
		note(cmd, "No service is running. The models are stored, and take effect when one starts.")
	}
	return nil
}

// awaitWorker waits for as long as some worker is announcing the models.
func awaitWorker(ctx context.Context, store state.Reader) bool {
	left, moved := -1, time.Now()
	for time.Since(moved) < 3*time.Second && wait.For(ctx, 50*time.Millisecond) {
		n, err := training.Unannounced(ctx, store)
		if n == 0 || err != nil {
			return err == nil
		}
		if n != left {
			left, moved = n, time.Now()
		}
	}
	return false
}

func printTraining(cmd *cobra.Command, people *training.Group, profiles []*score.Profile) error {
	table := newTable(cmd.OutOrStdout(), "USER\tDEVICE\tSCHEMES")
	enrolled := 0
	for i, who := range people.Devices {
		var parts []string
		for _, r := range profiles[i].Reports() {
			switch {
			case !r.Used:
				parts = append(parts, fmt.Sprintf("%s not used: %s", r.Scheme, r.Reason))
			case r.Cohort == 0:
				parts = append(parts, fmt.Sprintf("%s (%s, one-class)", r.Scheme, plural(r.Cycles, "cycle")))
			default:
				parts = append(parts, fmt.Sprintf("%s (%s, AUC %.2f)", r.Scheme, plural(r.Cycles, "cycle"), r.AUC))
			}
		}
		if len(parts) == 0 {
			parts = []string{"none found any evidence"}
		}
		if profiles[i].Usable() {
			enrolled++
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", printable(who.User), printable(who.Device), strings.Join(parts, "; "))
	}
	if err := table.Flush(); err != nil {
		return err
	}
	if enrolled == 0 {
		return errors.New("no device could be enrolled: the recordings hold too little touch, motion or context data")
	}
	note(cmd, "Enrolled %d of %s.", enrolled, plural(len(people.Devices), "device"))
	return nil
}
