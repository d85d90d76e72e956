package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/internal/config"
	"github.com/bubblemap/bubblemap/internal/demo"
	"github.com/bubblemap/bubblemap/internal/service"
)

const anyPort = "127.0.0.1:0"

func newDemoCommand() *cobra.Command {
	var once bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch a simulated fleet enrol, and a stolen phone get locked",
		Long: `Start the embedded service and play a small simulated fleet through it in fast
time: enrolment, a theft, a lock, and the owner's recovery by passcode. The fleet
then goes on in real time until Ctrl-C.

The demo uses free ports and a new folder, inside --data-dir if that is given,
and removes the folder at the end.`,
		Args: cobra.NoArgs,
		RunE: withClient(func(cmd *cobra.Command, _ []string, c *service.Client) error {
			if err := isolate(cmd, c.Config); err != nil {
				return err
			}
			defer os.RemoveAll(c.Config.DataDir)
			s, err := service.Open(cmd.Context(), c.Config, c.Config.Logger(cmd.ErrOrStderr()))
			if err != nil {
				return err
			}
			ctx, stop := context.WithCancel(cmd.Context())
			var running sync.WaitGroup
			running.Go(func() { s.Run(ctx) })

			d := demo.New(s, cmd.OutOrStdout())
			if err = d.Story(ctx); err == nil && !once {
				fmt.Fprintf(cmd.OutOrStdout(), "The fleet goes on in real time until Ctrl-C. NATS is at %s. In another terminal, try:\n"+
					"  bubblemap status --data-dir %s\n  bubblemap events --data-dir %[2]s\n", s.NATS, c.Config.DataDir)
				err = d.Live(ctx)
			}
			if ctx.Err() != nil {
				err = nil
			}
			stop()
			running.Wait()
			return errors.Join(err, s.Close())
		}),
	}
	addListenFlags(cmd, &config.Config{NATSListen: anyPort, HTTP: anyPort})
	cmd.Flags().BoolVar(&once, "once", false, "exit when the story ends")
	return cmd
}

// isolate keeps simulated people out of a real deployment that the environment
// may name, and out of the way of one on this machine.
func isolate(cmd *cobra.Command, c *config.Config) (err error) {
	if cmd.Flag("stream").Changed || cmd.Flag("state").Changed || cmd.Flag("output").Changed {
		return errors.New("the demo always embeds its servers: for your own, use `run` and `simulate --publish`")
	}
	c.Stream, c.Output, c.State = "", "", ""
	defaults := config.Defaults()
	if c.NATSListen == defaults.NATSListen && !cmd.Flag("nats-listen").Changed {
		c.NATSListen = anyPort
	}
	if c.HTTP == defaults.HTTP && !cmd.Flag("http").Changed {
		c.HTTP = anyPort
	}
	if !cmd.Flag("log-level").Changed {
		c.LogLevel = "warn"
	}
	parent := ""
	if cmd.Flag("data-dir").Changed {
		parent = c.DataDir
		if err := os.MkdirAll(parent, 0o700); err != nil {
			return err
		}
	}
	c.DataDir, err = os.MkdirTemp(parent, "bubblemap-demo-")
	return err
}
