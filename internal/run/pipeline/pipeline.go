// Package pipeline runs the flow of the service for each partition that the
// broker gives this worker:
//
//	read → window → score → bmap → commit → publish
//
// The commit holds users' state, the events that it caused and the position to
// read on from. So every fault has the same cure: forget what is in memory,
// acquire the partition again, and read on from the last commit.
package pipeline

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

// Pipeline is one worker.
type Pipeline struct {
	Rules  *device.Rules
	Source stream.Source
	// Control writes to the telemetry topic, and holds the key of its records.
	Control control.Sender
	Output  stream.Sink
	Store   state.Store
	// AcceptLoss lets a partition go on although its state is lost and the log
	// is too short to rebuild it.
	AcceptLoss bool
	Log        *slog.Logger
	Metrics    *Metrics

	mu   sync.Mutex
	held map[int]error // by partition: why it is stalled, or nil
}

// Run works until ctx ends, and then finishes the step in hand.
func (p *Pipeline) Run(ctx context.Context) { p.Source.Share(ctx, p.work) }

// flow is one tenure of a partition. It returns nil when ctx ends.
func (p *Pipeline) flow(ctx context.Context, claim stream.Claim) error {
	t, err := p.takeOver(ctx, claim)
	if err != nil {
		return err
	}
	defer t.reader.Close()
	p.report(claim.Partition(), nil)
	for ctx.Err() == nil {
		records, err := t.read(ctx)
		if err == nil {
			err = t.step(ctx, records)
		}
		if err != nil {
			return err
		}
	}
	return t.step(ctx, nil) // clears the outbox, and acknowledges
}

// step takes some records all the way through. A stop does not cut it short, and
// each wait has a deadline of its own, so that a long step is not a failed one.
func (t *tenure) step(ctx context.Context, records []stream.Record) error {
	inputs, quiet := t.decode(records), len(records) == 0
	if err := unhurried(ctx, func(ctx context.Context) error { return t.load(ctx, inputs) }); err != nil {
		return err
	}
	for _, in := range inputs {
		t.closeIdle(in.LogTime)
		t.apply(in)
	}
	// Under load, records that cause no event join the next step's commit.
	if !quiet && len(t.out.Messages) == 0 && time.Since(t.settledAt) < linger {
		return nil
	}
	t.settledAt = time.Now()
	if err := unhurried(ctx, func(ctx context.Context) error { return t.commit(ctx, quiet) }); err != nil {
		return err
	}
	if err := t.publish(ctx); err != nil {
		return err
	}
	t.settle(ctx, quiet)
	return nil
}

// unhurried gives a wait its full time, even if ctx ends.
func unhurried(ctx context.Context, wait func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), waitTimeout)
	defer cancel()
	return wait(ctx)
}

const (
	linger      = 100 * time.Millisecond
	waitTimeout = 30 * time.Second
	minBackoff  = 100 * time.Millisecond
	maxBackoff  = 2 * time.Second
)

// work keeps a partition flowing for as long as it is claimed. While the store
// or the output is down it reads nothing, which is all the back-pressure needed.
func (p *Pipeline) work(ctx context.Context, claim stream.Claim) {
	partition := claim.Partition()
	defer p.release(partition)
	for backoff := minBackoff; ; backoff = min(2*backoff, maxBackoff) {
		began := time.Now()
		err := p.flow(ctx, claim)
		if ctx.Err() != nil {
			return
		}
		p.report(partition, err)
		if time.Since(began) > 2*maxBackoff {
			backoff = minBackoff
		}
		if !wait.For(ctx, backoff) {
			return
		}
	}
}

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
	return errors.Is(err, errStateLost) || errors.Is(err, state.ErrDamaged) ||
		errors.Is(err, stored.ErrUnreadable) || errors.Is(err, stored.ErrNewer)
}
