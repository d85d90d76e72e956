package pipeline

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

// report logs only when a partition stalls or resumes, not at every retry.
func (p *Pipeline) report(partition int, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.held == nil {
		p.held = map[int]error{}
	}
	switch was := p.held[partition]; {
	case err == nil && was != nil:
		p.Log.Info("the partition has resumed", "partition", partition)
	case needsOperator(err) && !needsOperator(was):
		p.Log.Error("the partition has stopped", "partition", partition, "error", err)
	case err != nil && was == nil:
		p.Log.Warn("the partition is stalled; trying again", "partition", partition, "error", err)
	}
	p.held[partition] = err
	p.Metrics.partitions.Set(float64(len(p.held)))
}

func (p *Pipeline) release(partition int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.held, partition)
	p.Metrics.released(partition)
	p.Metrics.partitions.Set(float64(len(p.held)))
}

// Partitions returns those that this worker holds.
func (p *Pipeline) Partitions() []int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Sorted(maps.Keys(p.held))
}

// Stalled returns why a partition is not flowing, or nil if all are.
func (p *Pipeline) Stalled() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, partition := range slices.Sorted(maps.Keys(p.held)) {
		if err := p.held[partition]; err != nil {
			return fmt.Errorf("partition %d: %w", partition, err)
		}
	}
	return nil
}

func needsOperator(err error) bool {
	return errors.Is(err, errStateLost) || errors.Is(err, state.ErrDamaged) || errors.Is(err, stream.ErrTooLarge) ||
		errors.Is(err, stored.ErrUnreadable) || errors.Is(err, stored.ErrNewer)
}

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
