package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/control"
	"github.com/bubblemap/bubblemap/internal/enrol"
	"github.com/bubblemap/bubblemap/internal/fleet"
	"github.com/bubblemap/bubblemap/internal/service"
)

func newResetCommand() *cobra.Command {
	return controlCommand(control.Reset, "Unlock a device, and restore its initial bubbles",
		`Give a device full access and its initial bubbles, even after too many wrong
passcodes or PINs. A device that enrolled by itself then learns its owner afresh,
so make sure that the owner has it.`)
}

func newApproveCommand() *cobra.Command {
	return controlCommand(control.Approve, "Let a new device begin to enrol",
		`Vouch that a device is in its owner's hands, so that it begins to enrol. This is
needed only with the setting enrol.confirm, and a correct passcode does the same.
A device may be approved before it is first seen.`)
}

func controlCommand(kind control.Kind, short, long string) *cobra.Command {
	return &cobra.Command{
		Use: string(kind) + " USER DEVICE", Short: short, Long: long,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) != 2 || errors.Join(event.CheckID(args[0]), event.CheckID(args[1])) != nil {
				return fmt.Errorf("name a user and a device; see `%s --help`", cmd.CommandPath())
			}
			return nil
		},
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: withClient(func(cmd *cobra.Command, args []string, c *service.Client) error {
			ctx := cmd.Context()
			if kind == control.Reset {
				if err := mustExist(cmd, c, args[0], args[1]); err != nil {
					return err
				}
			}
			sender, err := c.Sender(ctx)
			if err == nil {
				err = sender.Send(ctx, control.Record{Kind: kind, User: args[0], Device: args[1]})
			}
			if err == nil {
				note(cmd, "Sent. It takes effect when the service reaches it in the log.")
			}
			return err
		}),
	}
}

// mustExist catches a mistyped id, if the store is at hand.
func mustExist(cmd *cobra.Command, c *service.Client, user, id string) error {
	store, err := c.Store(cmd.Context(), false)
	if errors.Is(err, service.ErrAbsent) {
		return nil
	} else if err != nil {
		return err
	}
	devices, err := fleet.Devices(cmd.Context(), store, enrol.Policy{}, []string{user})
	if err == nil && !slices.ContainsFunc(devices, func(d fleet.Device) bool { return d.Device == id || d.Error != "" }) {
		err = fmt.Errorf("user %q has no device %q; see `bubblemap status`", user, id)
	}
	return err
}
