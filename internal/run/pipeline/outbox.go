package pipeline

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

// outbox gathers what devices bring about. Its messages are committed before they
// are published, so that the next owner can publish them if this one fails to.
type outbox struct {
	device.Output
	stored bool // the store holds the messages of the last commit
}

// changes returns the write that stores the messages in place of the last commit's,
// which have been published by now.
func (o *outbox) changes() (writes []state.Write) {
	if len(o.Messages) > 0 {
		writes = []state.Write{{Table: stored.Checkpoints, Key: outboxKey, Value: stored.Encode(o.Messages)}}
	} else if o.stored {
		writes = []state.Write{{Table: stored.Checkpoints, Key: outboxKey}}
	}
	o.stored = len(o.Messages) > 0
	return writes
}

// publish empties the outbox. Forwarded telemetry goes back to the input's broker.
func (t *task) publish(ctx context.Context) error {
	var events, forwarded []stream.Message
	for _, m := range t.outbox.Messages {
		if m.Topic == stream.Telemetry {
			forwarded = append(forwarded, m)
		} else {
			events = append(events, m)
		}
	}
	t.outbox.Reset()
	depth := t.Metrics.outbox.WithLabelValues(t.label)
	depth.Set(float64(len(events)))
	if err := t.send(ctx, t.Output, events); err != nil {
		return err
	}
	depth.Set(0)
	return t.send(ctx, t.Control.Sink, forwarded)
}

// send gives each part its own deadline, since a device's events may take a round
// trip each. After a stop, it leaves a long outbox to the next owner.
func (t *task) send(ctx context.Context, to stream.Sink, messages []stream.Message) error {
	const part = 256
	for i := 0; i < len(messages); i += part {
		if i > 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		ctx, cancel := outlastStop(ctx, waitTimeout)
		some := messages[i:min(i+part, len(messages))]
		err := to.Publish(ctx, some)
		if errors.Is(err, stream.ErrTooLarge) {
			err = t.sendSingly(ctx, to, some)
		}
		cancel()
		if err != nil {
			return err
		}
	}
	return nil
}

const reasonUnpublishable = "unpublishable"

// sendSingly finds the messages that are too large for the broker, and publishes a
// rejection in the place of each. A privilege event is never given up: the partition
// waits until an operator has raised the limit.
func (t *task) sendSingly(ctx context.Context, to stream.Sink, messages []stream.Message) error {
	for _, m := range messages {
		err := to.Publish(ctx, []stream.Message{m})
		if errors.Is(err, stream.ErrTooLarge) && m.Topic != stream.Privilege {
			err = t.giveUp(ctx, m, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// giveUp reports a message that is too large. The report names the latest record of the
// commit, so that it is the same if the next owner makes it again.
func (t *task) giveUp(ctx context.Context, m stream.Message, cause error) error {
	var out device.Output
	c := t.lease.checkpoint
	to := stream.Message{Topic: stream.Rejected, User: m.User, Device: m.Device}
	device.Emit(&out, to, event.RecordRejected, "/partitions/"+t.label, c.Stamp, 0, event.Rejection{
		User: m.User, Device: m.Device, Reason: reasonUnpublishable, Partial: m.Topic != stream.Telemetry, Partition: t.partition, Offset: c.Next - 1,
		Detail: fmt.Sprintf("a message of %d bytes is too large for the %s topic, and was dropped", len(m.Value), m.Topic),
	})
	if err := t.Output.Publish(ctx, out.Messages); err != nil && !errors.Is(err, stream.ErrTooLarge) {
		return err
	}
	t.Metrics.rejected.WithLabelValues(reasonUnpublishable).Inc()
	if time.Since(t.droppedAt) >= time.Minute {
		t.Log.Error("a message was dropped; raise the broker's limit on a message's size", "topic", m.Topic, "user", m.User, "error", cause)
		t.droppedAt = time.Now()
	}
	return nil
}
