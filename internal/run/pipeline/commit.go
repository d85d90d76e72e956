package pipeline

import (
	"context"
	"log/slog"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/run/training"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

// While records flow, the position is worked out and acknowledged only this
// often. One that trails is safe: it costs some reading after a crash.
const positionEvery = 500 * time.Millisecond

// commit stores the step's state, its events and the position as one. The new
// outbox replaces the last, which has been published by now.
func (t *tenure) commit(ctx context.Context, quiet bool) error {
	if quiet || time.Since(t.positionAt) >= positionEvery {
		t.advancePosition()
	}
	writes := t.out.Writes
	for name, u := range t.touched {
		if u.takeChanged() {
			writes = append(writes, state.Write{Table: stored.Users, Key: event.Escape(name), Value: stored.Encode(u.User)})
		}
	}
	if len(t.out.Messages) > 0 {
		writes = append(writes, state.Write{Table: stored.Checkpoints, Key: outboxKey, Value: stored.Encode(t.out.Messages)})
	} else if t.outboxFull {
		writes = append(writes, state.Write{Table: stored.Checkpoints, Key: outboxKey})
	}
	if len(writes) == 0 && t.checkpoint.Position == t.committed.Position && (!quiet || t.checkpoint == t.committed) {
		return nil
	}
	writes = append(writes, state.Write{Table: stored.Checkpoints, Key: positionKey, Value: stored.Encode(t.checkpoint)})

	began := time.Now()
	t.commits++
	if err := t.Store.Commit(ctx, state.Commit{Lease: t.lease, Number: t.commits, Writes: writes}); err != nil {
		return err
	}
	t.committed, t.outboxFull = t.checkpoint, len(t.out.Messages) > 0
	t.Metrics.committed(&t.out, time.Since(began))
	return nil
}

func (u *user) takeChanged() (changed bool) {
	for _, a := range u.active {
		changed, a.Changed = changed || a.Changed, false
	}
	return changed
}

// advancePosition moves up to the oldest record that an open cycle needs.
func (t *tenure) advancePosition() {
	c := &t.checkpoint
	position, clock := t.cursor, t.clock
	for e := t.open.Front(); e != nil; e = e.Next() {
		if oldest := e.Value.(*active).Window.Held[0]; oldest.Offset-c.Base < position {
			position, clock = oldest.Offset-c.Base, oldest.LogTime
		}
	}
	if position > c.Position {
		c.Position, c.Clock = position, clock
		t.forgetErasures()
	}
	t.positionAt = time.Now()
}

// publish sends the outbox. Forwarded telemetry goes back to the input's broker.
func (t *tenure) publish(ctx context.Context) error {
	var events, forwarded []stream.Message
	for _, m := range t.out.Messages {
		if m.Topic == stream.Telemetry {
			forwarded = append(forwarded, m)
		} else {
			events = append(events, m)
		}
	}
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
		err := unhurried(ctx, func(ctx context.Context) error { return to.Publish(ctx, messages[i:min(i+part, len(messages))]) })
		if err != nil {
			return err
		}
	}
	return nil
}

// settle tidies up after a step. Nothing depends on it succeeding.
func (t *tenure) settle(ctx context.Context, quiet bool) {
	t.out.Reset()
	lag := time.Since(time.UnixMilli(t.clock)).Seconds()
	if quiet || lag < 0 {
		lag = 0
	}
	t.Metrics.active.WithLabelValues(t.label).Set(float64(t.open.Len()))
	t.Metrics.lag.WithLabelValues(t.label).Set(lag)
	for name, u := range t.touched {
		for id, a := range u.active {
			if a.place == nil {
				delete(u.active, id)
			}
		}
		if len(u.active) == 0 {
			delete(t.users, name)
		}
	}
	clear(t.touched)

	for _, record := range t.trained {
		if err := unhurried(ctx, func(ctx context.Context) error { return training.Unstage(ctx, t.Store, record) }); err != nil {
			t.Log.Warn("a model is in force, and its staged copy remains", "error", err)
		}
	}
	t.trained = nil

	// An acknowledgement never goes back: it is the evidence of a store that did.
	if position := t.committed.Position; position > t.acked && (quiet || time.Since(t.ackedAt) >= positionEvery) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		if t.ackedAt = time.Now(); t.claim.Ack(ctx, position) == nil {
			t.acked = position
		}
	}
}

// alert logs a flaw that an operator must act on, at most once a minute.
func (t *tenure) alert(flaw device.Flaw, user string) {
	if time.Since(t.alertedAt) < time.Minute {
		return
	}
	t.alertedAt = time.Now()
	level := slog.LevelError
	if flaw.Partial {
		level = slog.LevelWarn
	}
	t.Log.Log(context.Background(), level, flaw.Detail, "user", user, "partition", t.partition)
}
