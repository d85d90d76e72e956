package pipeline

import (
	"context"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

// Behind returns the partitions that have records not yet committed, or events
// not yet known to be published. Cycles that are merely open do not count.
func Behind(ctx context.Context, source stream.Source, store state.Reader) (partitions []int, err error) {
	extents, err := source.Extents(ctx, stream.Telemetry)
	if err != nil {
		return nil, err
	}
	for p, extent := range extents {
		values, err := store.Get(ctx, p, stored.Checkpoints, positionKey, outboxKey)
		var c Checkpoint
		if err == nil && values[0] != nil {
			err = stored.Decode(values[0], &c)
		}
		if err != nil {
			return nil, err
		}
		if max(c.Next, extent.First) < extent.End || values[1] != nil {
			partitions = append(partitions, p)
		}
	}
	return partitions, nil
}
