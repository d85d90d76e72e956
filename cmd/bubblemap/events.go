package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/app/service"
	"github.com/bubblemap/bubblemap/internal/infra/topic"
	"github.com/bubblemap/bubblemap/stream"
)

func newEventsCommand() *cobra.Command {
	var (
		name            string
		users           []string
		follow, repeats bool
		since           timeFlag
	)
	var topics []string
	for _, t := range stream.Topics()[1:] {
		topics = append(topics, string(t))
	}
	cmd := &cobra.Command{
		Use:   "events",
		Short: "Print the privilege events",
		Long: `Print a topic of events from its start, one CloudEvent a line, and drop repeats as
a subscriber would.`,
		Example: `  bubblemap events --follow
  bubblemap events --topic rejected --since 10m`,
		Args: cobra.NoArgs,
		RunE: withClient(func(cmd *cobra.Command, _ []string, c *service.Client) error {
			if !slices.Contains(topics, name) {
				return errors.New("--topic must be one of " + strings.Join(topics, ", "))
			}
			ctx, out := cmd.Context(), bufio.NewWriter(cmd.OutOrStdout())
			broker, err := c.Output(ctx)
			if err != nil {
				return err
			}
			seen := map[string]bool{}
			show := func(_ int, r stream.Record, _ int64) error {
				var e event.CloudEvent[struct{ User string }]
				known := json.Unmarshal(r.Value, &e) == nil && e.ID != ""
				if known && seen[e.ID] && !repeats || len(users) > 0 && !slices.Contains(users, e.Data.User) {
					return nil
				}
				seen[e.ID] = true
				if _, err := out.Write(append(slices.Clip(r.Value), '\n')); err != nil || !follow {
					return err
				}
				return out.Flush()
			}
			ends, err := topic.Read(ctx, broker, stream.Topic(name), topic.Range{Since: since.Time}, show)
			if err == nil && follow {
				return topic.Follow(ctx, broker, stream.Topic(name), ends, show, func(err error) { note(cmd, "%v; trying again", err) })
			}
			return errors.Join(err, out.Flush())
		}),
	}
	flags := cmd.Flags()
	flags.BoolVarP(&follow, "follow", "f", false, "wait for more, until Ctrl-C")
	flags.StringVar(&name, "topic", topics[0], "the `topic`: "+strings.Join(topics, ", "))
	flags.StringArrayVar(&users, "user", nil, "print only this `user`'s events (may be repeated)")
	flags.Var(&since, "since", "start at this time: 2026-01-31T09:00:00Z, or 90m for that long ago")
	flags.BoolVar(&repeats, "repeats", false, "print an event as often as it was published")
	_ = cmd.RegisterFlagCompletionFunc("topic", choices(topics...))
	return cmd
}
