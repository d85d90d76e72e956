package main

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/internal/admin/operate"
	"github.com/bubblemap/bubblemap/internal/app/service"
	"github.com/bubblemap/bubblemap/internal/infra/embedded"
	"github.com/bubblemap/bubblemap/internal/intake/token"
)

func newTokenCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "token", Short: "Issue, list and revoke the tokens with which devices upload", Args: cobra.NoArgs}
	cmd.AddCommand(newIssueCommand(), operation(&cobra.Command{Use: "revoke ID", Short: "Revoke a token, within two seconds"}, 1,
		func(cmd *cobra.Command, args []string, o operate.Operator) error {
			return o.RevokeToken(cmd.Context(), args[0])
		},
	), &cobra.Command{
		Use: "list [USER]", Short: "List the tokens' ids", Args: cobra.MaximumNArgs(1),
		RunE: withClient(func(cmd *cobra.Command, args []string, c *service.Client) error {
			store, err := c.Store(cmd.Context(), false)
			if err != nil {
				return err
			}
			grants, err := token.List(cmd.Context(), store, cmp.Or(args...))
			table := newTable(cmd.OutOrStdout(), "ID\tUSER\tDEVICE\tCREDENTIALS\tCREATED\tAPP")
			for _, g := range grants {
				fmt.Fprintf(table, "%s\t%s\t%s\t%v\t%s\t%s\n", g.ID, printable(g.User), printable(g.Device), g.Credentials, g.Created.Format(time.RFC3339), g.App)
			}
			return errors.Join(err, table.Flush())
		}),
	})
	return cmd
}

func newIssueCommand() *cobra.Command {
	var credentials, page bool
	var address, reason string
	cmd := &cobra.Command{
		Use: "issue USER DEVICE", Aliases: []string{"create"}, Short: "Print a new token for one device",
		Long: `Print a token that lets its holder upload as one device. It is shown only once.

Whoever can report a correct passcode can unlock the device, so give --credentials
only to an agent that the phone's holder cannot read or change.`,
		Args: exactly(2), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: withClient(func(cmd *cobra.Command, args []string, c *service.Client) error {
			ctx, grant := cmd.Context(), token.Grant{User: args[0], Device: args[1], Credentials: credentials}
			o, err := c.Operator(ctx)
			if err != nil {
				return err
			}
			o.Reason = reason
			if page {
				if running, ok := embedded.Dial(ctx, c.Config.DataDir); ok {
					address = cmp.Or(address, running.Ingest)
				}
				return issuePageToken(cmd, o, grant, address)
			}
			text, grant, err := o.IssueToken(ctx, grant, "")
			if err == nil {
				fmt.Fprintln(cmd.OutOrStdout(), text)
				note(cmd, "To revoke it: bubblemap token revoke %s", grant.ID)
			}
			return err
		}),
	}
	cmd.Flags().BoolVar(&credentials, "credentials", false, "let it report passcodes and PINs")
	cmd.Flags().BoolVar(&page, "page", false, "print a QR code and a passcode for the phone page")
	cmd.Flags().StringVar(&address, "url", "", "with --page, the `URL` at which the phone reaches the service")
	addReasonFlag(cmd, &reason)
	cmd.MarkFlagsMutuallyExclusive("credentials", "page")
	return cmd
}
