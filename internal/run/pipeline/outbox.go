package pipeline

import (
	"context"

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
	if err := send(ctx, t.Output, events); err != nil {
		return err
	}
	depth.Set(0)
	return send(ctx, t.Control.Sink, forwarded)
}

// send gives each part its own deadline, since a device's events may take a round
// trip each. After a stop, it leaves a long outbox to the next owner.
func send(ctx context.Context, to stream.Sink, messages []stream.Message) error {
	const part = 256
	for i := 0; i < len(messages); i += part {
		if i > 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		ctx, cancel := outlastStop(ctx, waitTimeout)
		err := to.Publish(ctx, messages[i:min(i+part, len(messages))])
		cancel()
		if err != nil {
			return err
		}
	}
	return nil
}
