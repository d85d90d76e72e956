package service

import (
	"context"
	"maps"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/kafka"
)

// settleSpread keeps each user's events in one partition of a Kafka topic that grows.
// Users are never spread over more partitions than telemetry has, so only a topic with
// fewer is at risk. The store remembers the least that such a topic has had.
func settleSpread(ctx context.Context, store state.Catalog, output *kafka.Broker, partitions int) error {
	const key = "spread"
	for {
		values, err := store.Get(ctx, state.Shared, stored.Settings, key)
		var was map[stream.Topic]int
		if err == nil && values[0] != nil {
			err = stored.Decode(values[0], &was)
		}
		if err != nil {
			return err
		}
		now := output.Spread(was)
		maps.DeleteFunc(now, func(_ stream.Topic, n int) bool { return n >= partitions })
		if maps.Equal(now, was) {
			return nil
		}
		if ok, err := store.Swap(ctx, stored.Settings, key, values[0], stored.Encode(now)); ok || err != nil {
			return err
		}
	}
}
