package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/internal/admin/operate"
)

func newLinkCommand() *cobra.Command {
	return operation(&cobra.Command{
		Use: "link FILE", Short: "Say what MDMs and receivers call each device and user",
		Long: `Read a CSV file with the columns user and device, and any of email, serial, and one
named after each MDM or CAEP receiver. A row with no device is about the user.

An empty cell leaves a link as it is, and "-" removes it. Other columns are
ignored. If any line is bad, nothing is linked. FILE may be - for standard input.`,
		Example: "  printf 'user,device,apple\\nalice,phone,00008030-001A2B3C4D5E802E\\n' | bubblemap link -",
	}, 1, func(cmd *cobra.Command, args []string, o operate.Operator) error {
		in := cmd.InOrStdin()
		if args[0] != "-" {
			f, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer f.Close()
			in = f
		}
		linked, err := o.Link(cmd.Context(), in)
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		if len(linked.Ignored) > 0 {
			note(cmd, "These columns are no destination's, and were ignored: %.500q.", linked.Ignored)
		}
		if linked.Unknown > 0 {
			note(cmd, "Not heard from yet: %s, such as %s. Ids must match exactly.", plural(linked.Unknown, "device"), linked.FirstUnknown)
		}
		note(cmd, "Read %s, of which %d changed a link.", plural(linked.Rows, "row"), linked.Changed)
		return nil
	})
}
