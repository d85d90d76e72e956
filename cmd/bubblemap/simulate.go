package main

import (
	"cmp"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/internal/app/service"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/lab/simulate"
	"github.com/bubblemap/bubblemap/stream/file"
)

func newSimulateCommand() *cobra.Command {
	var (
		devices, thefts           int
		length, theftTime         time.Duration
		seed                      uint64
		start                     timeFlag
		publish, realTime, unlock bool
	)
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "Make up a fleet's telemetry",
		Long: `Print a recording of a simulated fleet, or publish it with --publish or --stream.
The same --seed gives the same people. They are far easier to tell apart than real
ones, so they say nothing about accuracy.`,
		Example: `  bubblemap simulate --duration 20m --start 2h > enrol.jsonl
  bubblemap simulate --duration 10m --thefts 1 > theft.jsonl
  bubblemap simulate --publish --real-time --devices 100 --duration 1h`,
		Args: cobra.NoArgs,
		RunE: withClient(func(cmd *cobra.Command, _ []string, c *service.Client) (err error) {
			if devices < 1 || devices > 1_000_000 || thefts < 0 || thefts > devices || length < simulate.Interval {
				return errors.New("give --devices from 1 to 1000000, no more --thefts than that, and a --duration of at least 5s")
			}
			ctx := cmd.Context()
			publisher := recording.Publisher{Sink: file.Sink{W: cmd.OutOrStdout()}}
			if publish || cmd.Flag("stream").Changed {
				if publisher.Sink, err = c.Input(ctx); err != nil {
					return err
				}
			}
			began, from := time.Now(), time.Now().Add(-length)
			if realTime {
				from = began.Add(-simulate.Interval)
			}
			if !start.IsZero() {
				from = start.Time
			}
			fleet := simulate.Fleet(devices, seed, from)
			for i := 0; i < devices && unlock && err == nil; i++ {
				err = publisher.Add(ctx, recording.Entry{Batch: fleet[i].Recover()})
			}
			bar := newBar(cmd, "simulating", int64(length/simulate.Interval), barBesideOutput(cmd))
			defer func() { _ = bar.Finish() }()
			for step := range length / simulate.Interval {
				if realTime {
					wait.For(ctx, time.Until(began.Add(step*simulate.Interval)))
				}
				for i := 0; i < devices && err == nil; i++ {
					if i < thefts && step == cmp.Or(theftTime, length/2)/simulate.Interval {
						fleet[i].Steal()
					}
					err = publisher.Add(ctx, recording.Entry{Batch: fleet[i].Next()})
				}
				if err = cmp.Or(err, publisher.Flush(ctx)); ctx.Err() != nil {
					return nil // Ctrl-C is the ordinary way to end a load
				} else if err != nil {
					return err
				}
				_ = bar.Add(1)
			}
			return nil
		}),
	}
	flags := cmd.Flags()
	flags.IntVar(&devices, "devices", 8, "the number of phones, one for each user")
	flags.DurationVar(&length, "duration", 20*time.Minute, "how much time to simulate")
	flags.Var(&start, "start", "when the simulated time starts (default: so that it ends now)")
	flags.IntVar(&thefts, "thefts", 0, "how many of the phones are stolen, counted from the first")
	flags.DurationVar(&theftTime, "theft-after", 0, "when they are stolen (default: half way)")
	flags.Uint64Var(&seed, "seed", 1, "chooses the people")
	flags.BoolVar(&publish, "publish", false, "send to the telemetry topic, not to standard output")
	flags.BoolVar(&unlock, "unlock", false, "have each owner begin with the passcode, as enrol.confirm needs")
	flags.BoolVar(&realTime, "real-time", false, "upload every 5 seconds, as phones do")
	return cmd
}
