package jetstream

import (
	"context"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go"
	js "github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/stream"
)

// maxInFlight keeps several callers together under the client's own limit.
const maxInFlight = 200

// Publish implements [stream.Sink]. JetStream accepts or refuses each message
// alone, so a device's second CloudEvent waits until its first is stored.
func (b *Broker) Publish(ctx context.Context, messages []stream.Message) error {
	type key struct {
		topic        stream.Topic
		user, device string
	}
	var waves [][]stream.Message
	sent := map[key]int{}
	for _, m := range messages {
		wave := 0
		if k := (key{m.Topic, m.User, m.Device}); m.ID != "" {
			wave = sent[k]
			sent[k]++
		}
		if wave == len(waves) {
			waves = append(waves, nil)
		}
		waves[wave] = append(waves[wave], m)
	}
	for _, wave := range waves {
		for part := range slices.Chunk(wave, maxInFlight) {
			if err := b.publish(ctx, part); err != nil {
				return fmt.Errorf("publishing to NATS: %w", explain(err))
			}
		}
	}
	return nil
}

func (b *Broker) publish(ctx context.Context, messages []stream.Message) (err error) {
	acks := make([]js.PubAckFuture, len(messages))
	for i, m := range messages {
		msg := &nats.Msg{Subject: b.subject(m), Data: m.Value}
		if m.ID != "" {
			msg.Header = nats.Header{"Content-Type": {event.ContentType}, js.MsgIDHeader: {m.ID}}
		}
		// The client's own retry would let later messages overtake this one.
		if acks[i], err = b.js.PublishMsgAsync(msg, js.WithRetryAttempts(0), js.WithStallWait(requestTimeout)); err != nil {
			return err
		}
	}
	for i, ack := range acks {
		topic := messages[i].Topic
		select {
		case <-ack.Ok():
			if i == 0 || topic != messages[i-1].Topic {
				b.noteWrite(topic, nil)
			}
		case err := <-ack.Err():
			if refusesWrites(err) {
				b.noteWrite(topic, err)
			}
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (b *Broker) noteWrite(topic stream.Topic, err error) {
	b.refusals.Note("writes to "+b.options.Name(topic), explain(err))
}
