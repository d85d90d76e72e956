package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/internal/app/service"
)

func newHistoryCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use: "history USER DEVICE", Short: "Show a device's recent scores, passcodes and MDM commands",
		Args: exactly(2), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: withClient(func(cmd *cobra.Command, args []string, c *service.Client) error {
			view, err := c.Fleet(cmd.Context())
			if err != nil {
				return err
			}
			d, err := view.Detail(cmd.Context(), args[0], args[1])
			if err != nil {
				return err
			} else if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(d)
			}
			table := newTable(cmd.OutOrStdout(), "TIME\tINPUT\tLEVEL\tALPHA\tBETA\tSCHEMES")
			for _, p := range d.History {
				input, parts := p.Kind, ""
				if p.Score != nil {
					input = fmt.Sprintf("score %.2f", *p.Score)
				}
				for _, scheme := range slices.Sorted(maps.Keys(p.Schemes)) {
					parts += fmt.Sprintf("%s %.2f  ", printable(scheme), p.Schemes[scheme])
				}
				fmt.Fprintf(table, "%s\t%s\t%d\t%.2f\t%.2f\t%s\n", p.Time.Format(time.RFC3339), input, p.Level, p.Alpha, p.Beta, parts)
			}
			if err := table.Flush(); err != nil || len(d.Commands) == 0 {
				return err
			}
			fmt.Fprintln(cmd.OutOrStdout())
			table = newTable(cmd.OutOrStdout(), "TIME\tMDM\tCOMMAND\tSTATUS\tDETAIL")
			for _, c := range d.Commands {
				fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", c.Created.Format(time.RFC3339), c.Destination, c.Action, c.Status, oneLine(c.Detail))
			}
			return table.Flush()
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the device with its models and history as JSON")
	return cmd
}
