package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/internal/admin/operate"
	"github.com/bubblemap/bubblemap/internal/app/service"
	"github.com/bubblemap/bubblemap/internal/deliver/caep"
)

func newRedeliverCommand() *cobra.Command {
	var destination string
	var since timeFlag
	cmd := operation(&cobra.Command{
		Use: "redeliver", Short: "Send the events that were given up on again",
		Long: `Send the events in the undelivered topic again, once their receiver is mended. A
change of level is left out if the device has had another since that was not given up.`,
	}, 0, func(cmd *cobra.Command, _ []string, o operate.Operator) error {
		found, err := o.Redeliver(cmd.Context(), destination, since.Time)
		if err == nil {
			note(cmd, "Found %s. The workers send those that have not been overtaken.", plural(found, "undelivered event"))
		}
		return err
	})
	cmd.Flags().StringVar(&destination, "destination", "", "only those for this `name`, as in the undelivered topic: webhook-mdm, caep-okta")
	cmd.Flags().Var(&since, "since", "only those given up since this time: 2026-01-31T09:00:00Z, or 90m for that long ago")
	return cmd
}

func newStreamCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "stream", Short: "List, stop or start the CAEP streams that receivers manage", Args: cobra.NoArgs,
		RunE: withClient(func(cmd *cobra.Command, _ []string, c *service.Client) error {
			store, err := c.Store(cmd.Context(), false)
			if err != nil {
				return err
			}
			streams, err := caep.Streams(cmd.Context(), store)
			table := newTable(cmd.OutOrStdout(), "ID\tRECEIVER\tSTATUS\tREASON")
			for _, s := range streams {
				fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", s.ID, printable(s.Audience), s.Status, oneLine(s.Reason))
			}
			return errors.Join(err, table.Flush())
		}),
	}
	for _, verb := range [][3]string{
		{"pause", "paused", "Hold a stream's events, and tell its receiver"},
		{"disable", "disabled", "Drop a stream's events, and tell its receiver"},
		{"enable", "enabled", "Let a stream flow again, and tell its receiver"},
	} {
		cmd.AddCommand(operation(&cobra.Command{Use: verb[0] + " ID", Short: verb[2]}, 1, func(cmd *cobra.Command, args []string, o operate.Operator) error {
			return o.SetStream(cmd.Context(), args[0], verb[1])
		}))
	}
	return cmd
}
