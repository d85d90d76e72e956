package jetstream

import (
	"context"
	"errors"
	"strconv"
	"time"

	js "github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/stream"
)

// The server assigns each partition through a pinned consumer. That consumer
// does not carry the telemetry, since a pin keeps neither order nor unread
// messages across a takeover. It carries one token, which is never acknowledged
// and so returns on every beat to whichever worker holds the pin. The token's
// body is the partition's acknowledged position.
const claims stream.Topic = "partitions"

const pinGroup = "workers"

type claim struct {
	broker    *Broker
	tokens    js.Stream
	partition int
}

func (c claim) name() string    { return strconv.Itoa(c.partition) }
func (c claim) subject() string { return c.broker.options.Name(claims) + "." + c.name() }
func (c claim) Partition() int  { return c.partition }

func (c claim) Ack(ctx context.Context, position int64) error {
	_, err := c.broker.js.Publish(ctx, c.subject(), strconv.AppendInt(nil, position, 10))
	return err
}

func (c claim) Acked(ctx context.Context) (int64, error) {
	token, err := c.tokens.GetLastMsgForSubject(ctx, c.subject())
	if err != nil {
		return 0, err
	}
	return strconv.ParseInt(string(token.Data), 10, 64)
}

// create makes the token and its consumer, unless they exist.
func (c claim) create(ctx context.Context) error {
	_, err := c.Acked(ctx)
	if errors.Is(err, js.ErrMsgNotFound) {
		_, err = c.broker.js.Publish(ctx, c.subject(), []byte("0"), js.WithExpectLastSequencePerSubject(0))
		if err != nil && !refusesWrites(err) { // another worker may have been first
			_, err = c.Acked(ctx)
		}
	}
	if err != nil {
		return err
	}
	consumer, err := c.tokens.CreateOrUpdateConsumer(ctx, js.ConsumerConfig{
		Durable: c.name(), FilterSubject: c.subject(), AckPolicy: js.AckExplicitPolicy, AckWait: c.broker.beat(),
		PriorityPolicy: js.PriorityPolicyPinned, PriorityGroups: []string{pinGroup}, PinnedTTL: c.broker.options.Lease,
	})
	// An older server drops the settings that it does not know, without a word.
	if err == nil && consumer.CachedInfo().Config.PriorityPolicy != js.PriorityPolicyPinned {
		return errTooOld
	}
	return err
}

// pin asks for the partition for a short while. If the server grants it, the
// consumer that is returned carries the pin.
func (c claim) pin(ctx context.Context) (js.Consumer, bool) {
	consumer, err := c.tokens.Consumer(ctx, c.name())
	if err == nil && c.receive(ctx, consumer) == nil {
		return consumer, true
	}
	if errors.Is(err, js.ErrConsumerNotFound) { // it was deleted, and nobody could have the partition again
		if err := c.create(ctx); err == nil || needsOperator(err) {
			c.broker.refusals.Note("to give out partition "+c.name(), explain(err))
		}
	}
	wait.For(ctx, c.broker.beat()/10)
	return nil, false
}

// keep renews the pin until ctx ends, which it reports as true, or until the pin
// is lost.
func (c claim) keep(ctx context.Context, consumer js.Consumer) bool {
	for renewed := time.Now(); time.Since(renewed) < c.broker.options.Lease; {
		switch err := c.receive(ctx, consumer); {
		case ctx.Err() != nil:
			return time.Since(renewed) < c.broker.options.Lease
		case err == nil:
			renewed = time.Now()
		case errors.Is(err, js.ErrPinIDMismatch):
			return false
		default:
			wait.For(ctx, c.broker.beat()/4)
		}
	}
	return false
}

func (c claim) receive(ctx context.Context, consumer js.Consumer) error {
	ctx, cancel := context.WithTimeout(ctx, 2*c.broker.beat())
	defer cancel()
	_, err := consumer.Next(js.FetchPriorityGroup(pinGroup), js.FetchContext(ctx))
	return err
}

// unpin hands the partition on at once. If it fails, the pin runs out.
func (c claim) unpin() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = c.tokens.UnpinConsumer(ctx, c.name(), pinGroup)
}

// beat is how often a pin is renewed.
func (b *Broker) beat() time.Duration { return b.options.Lease / 6 }
