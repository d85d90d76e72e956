package pipeline

import (
	"container/list"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

// The keys in the checkpoint table.
const (
	positionKey = "position"
	outboxKey   = "outbox"
	erasedKey   = "erased"
)

// Checkpoint is a partition's stored place in the log.
type Checkpoint struct {
	// Position is where to read from: no open cycle needs an earlier record.
	// Clock is the log's time there.
	Position int64 `cbor:"Position"`
	Clock    int64 `cbor:"Clock"`
	// Next is one past the latest record that was processed, and Stamp that
	// record's own time, by which the log is recognised again.
	Next  int64 `cbor:"Next"`
	Stamp int64 `cbor:"Stamp"`
	// If the log is replaced, its offsets start again. Base is added to them, so
	// that those in users' state go on rising, and records from no later than
	// Skip are passed over as survivors of the old log.
	Base int64 `cbor:"Base"`
	Skip int64 `cbor:"Skip"`
}

// ReadCheckpoint returns a partition's checkpoint, which is zero at first.
func ReadCheckpoint(ctx context.Context, store state.Reader, partition int) (c Checkpoint, err error) {
	_, err = stored.Get(ctx, store, partition, stored.Checkpoints, positionKey, &c)
	return c, err
}

// tenure is all that is held in memory for a partition, between taking it over
// and the first fault.
type tenure struct {
	*Pipeline
	claim     stream.Claim
	partition int
	label     string // the partition, for metrics
	lease     state.Lease
	commits   int64
	reader    stream.Reader

	checkpoint, committed Checkpoint
	// cursor is one past the latest record that was read. It trails
	// checkpoint.Next while records are read again.
	cursor int64
	// clock is the log's time, which is never let run backwards, and clockAt is
	// when by our own clock it last moved.
	clock   int64
	clockAt time.Time

	users   map[string]*user
	touched map[string]*user // in this step
	open    list.List        // of *active: devices with open cycles, quietest first
	// erased holds the offset of each erasure that the position has yet to pass.
	erased  map[string]int64
	out     device.Output
	trained []control.Record // operators' models that came into force in this step

	outboxFull bool // the store has an outbox
	acked      int64
	// When each chore was last done.
	settledAt, positionAt, ackedAt, tickedAt, alertedAt time.Time
}

var errStateLost = errors.New("state has been lost, and the log no longer reaches back far enough to rebuild it: " +
	"restore a newer backup, or accept that locks may be forgotten and start once with --accept-state-loss")

// takeOver deposes the last owner, publishes what it left in the outbox, and
// opens the log at its position.
func (p *Pipeline) takeOver(ctx context.Context, claim stream.Claim) (_ *tenure, err error) {
	t := &tenure{Pipeline: p, claim: claim, partition: claim.Partition(), users: map[string]*user{}, touched: map[string]*user{}}
	t.label = strconv.Itoa(t.partition)
	if err := t.acquire(ctx); err != nil {
		return nil, err
	}
	if err := t.publish(ctx); err != nil {
		return nil, err
	}
	t.out.Reset()
	ctx, cancel := context.WithTimeout(ctx, waitTimeout)
	defer cancel()
	if err := t.reconcile(ctx); err != nil {
		return nil, err
	}
	t.cursor, t.clock, t.clockAt = t.checkpoint.Position, t.checkpoint.Clock, time.Now()
	t.reader, err = p.Source.Open(ctx, stream.Telemetry, t.partition, t.cursor)
	return t, err
}

func (t *tenure) acquire(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, waitTimeout)
	defer cancel()
	if t.lease, err = t.Store.Acquire(ctx, t.partition); err != nil {
		return err
	}
	if t.checkpoint, err = ReadCheckpoint(ctx, t.Store, t.partition); err != nil {
		return err
	}
	t.committed = t.checkpoint
	if _, err := stored.Get(ctx, t.Store, t.partition, stored.Checkpoints, erasedKey, &t.erased); err != nil {
		return err
	}
	t.outboxFull, err = stored.Get(ctx, t.Store, t.partition, stored.Checkpoints, outboxKey, &t.out.Messages)
	return err
}

// reconcile compares the checkpoint with the broker, in case either has gone back.
func (t *tenure) reconcile(ctx context.Context) error {
	extents, err := t.Source.Extents(ctx, stream.Telemetry)
	if err != nil {
		return err
	}
	if t.partition >= len(extents) {
		return errors.New("the broker has not reported the partition yet")
	}
	if t.acked, err = t.claim.Acked(ctx); err != nil {
		return err
	}
	extent, c, log := extents[t.partition], &t.checkpoint, t.Log.With("partition", t.partition)
	same, err := t.sameLog(ctx, extent)
	expired := extent.Trimmed && extent.First > c.Position
	switch {
	case err != nil:
		return err
	case !same:
		log.Error("the telemetry topic was replaced or has lost its latest records; state is kept, and cycles that were open are lost")
		t.Metrics.losses.WithLabelValues("log").Inc()
		*c = Checkpoint{Clock: c.Clock, Base: c.Base + c.Next, Skip: max(c.Skip, c.Stamp)}
		t.acked = -1
	case t.acked > c.Position && expired && !t.AcceptLoss:
		return errStateLost
	case t.acked > c.Position && expired:
		log.Error("state has been lost, and the log is too short to rebuild it; going on, as --accept-state-loss asks")
		t.Metrics.losses.WithLabelValues("state").Inc()
	case t.acked > c.Position:
		log.Warn("the store is older than what was published; rebuilding from the log", "from", c.Position, "to", t.acked)
		t.Metrics.rebuilds.Inc()
	case expired && c.Position < c.Next:
		log.Error("records that open cycles needed have expired from the log, and unread ones may have too: its retention is too short")
		t.Metrics.losses.WithLabelValues("log").Inc()
	}
	return nil
}

// sameLog checks that the latest record that was processed is still in its place.
func (t *tenure) sameLog(ctx context.Context, extent stream.Extent) (bool, error) {
	last := t.checkpoint.Next - 1
	if last < extent.First || last >= extent.End {
		return last < extent.First, nil
	}
	reader, err := t.Source.Open(ctx, stream.Telemetry, t.partition, last)
	if err != nil {
		return false, err
	}
	defer reader.Close()
	records, err := reader.Read(ctx)
	if err != nil {
		return false, fmt.Errorf("checking the log: %w", err)
	}
	r := records[0]
	if r.Offset == last {
		return r.Time == t.checkpoint.Stamp || r.Time == 0 || t.checkpoint.Stamp == 0, nil
	}
	// That record is gone. If it was only deleted, the one after is no older,
	// and reading on from the position is right either way.
	return r.Time >= t.checkpoint.Stamp, nil
}
