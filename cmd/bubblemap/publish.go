package main

import (
	"fmt"
	"slices"
	"sync"

	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/internal/app/service"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
)

func newPublishCommand() *cobra.Command {
	var input fileInput
	cmd := &cobra.Command{
		Use:   "publish FILE|DIR...",
		Short: "Send recordings to the telemetry topic",
		Long: `Send recordings to the telemetry topic as fast as the broker takes them. A
recording has one batch of JSON a line, and may be gzipped; - is standard input.
The models and resets in a recording are signed anew, and take effect.`,
		Example: `  # Stage a theft: Bob's behaviour follows Alice's, on her phone.
  bubblemap publish --splice --as alice alice.jsonl bob.jsonl`,
		Args: needsFiles,
		RunE: withClient(func(cmd *cobra.Command, args []string, c *service.Client) error {
			ctx := cmd.Context()
			files, err := input.open(cmd, args, c.Config)
			if err != nil {
				return err
			}
			broker, err := c.Input(ctx)
			if err != nil {
				return err
			}
			publisher := recording.Publisher{Sink: broker, Key: sync.OnceValues(func() ([]byte, error) {
				sender, err := c.Sender(ctx)
				return sender.Key, err
			})}
			live := slices.Contains(args, recording.Stdin) // the next line may be long in coming
			err = files.Each(ctx, func(e recording.Entry) error {
				if err := publisher.Add(ctx, e); err != nil || !live {
					return err
				}
				return publisher.Flush(ctx)
			})
			if err == nil {
				err = publisher.Flush(ctx)
			}
			if err != nil {
				return fmt.Errorf("after %s: %w", plural(publisher.Sent, "record"), err)
			}
			defer note(cmd, "Published %s.", plural(publisher.Sent, "record"))
			return input.done(cmd)
		}),
	}
	input.addFlags(cmd)
	return cmd
}
