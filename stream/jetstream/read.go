package jetstream

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	js "github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/internal/prefetch"
)

// Open implements [stream.Source]. Each reader has a consumer of its own that
// takes no acknowledgements, so nothing is ever redelivered out of order.
func (b *Broker) Open(ctx context.Context, topic stream.Topic, partition int, from int64) (stream.Reader, error) {
	name, link := b.streamName(topic), b.link.Load()
	consumer, err := b.js.CreateConsumer(ctx, name, js.ConsumerConfig{
		FilterSubject: b.filter(topic, partition), DeliverPolicy: js.DeliverByStartSequencePolicy,
		OptStartSeq: uint64(max(from, 1)), AckPolicy: js.AckNonePolicy,
		MemoryStorage: true, Replicas: 1, InactiveThreshold: 10 * time.Minute,
	})
	if err != nil {
		return nil, fmt.Errorf("reading stream %s: %w", name, err)
	}
	return prefetch.Start(func(ctx context.Context, add func(stream.Record)) error {
		err := b.consume(ctx, link, consumer, add)
		if link.Err() != nil {
			err = context.Cause(link)
		}
		tidy, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = b.js.DeleteConsumer(tidy, name, consumer.CachedInfo().Name) // else it expires
		return fmt.Errorf("reading stream %s: %w", name, err)
	}), nil
}

func (b *Broker) consume(ctx, link context.Context, consumer js.Consumer, add func(stream.Record)) error {
	// A pull smaller than the largest message would stall on one.
	pull := 2*max(int(b.conn.MaxPayload()), 1<<20) + 64<<10
	messages, err := consumer.Messages(js.PullMaxMessagesWithBytesLimit(2048, pull),
		js.PullExpiry(requestTimeout), js.PullHeartbeat(requestTimeout/2))
	if err != nil {
		return err
	}
	defer messages.Stop()
	defer context.AfterFunc(ctx, messages.Stop)()
	defer context.AfterFunc(link, messages.Stop)()
	for delivered := uint64(1); ; delivered++ {
		m, err := messages.Next()
		if err != nil {
			return err
		}
		meta, err := m.Metadata()
		if err != nil {
			return err
		}
		if meta.Sequence.Consumer != delivered {
			return errors.New("a delivery was lost on the way")
		}
		record := stream.Record{Offset: int64(meta.Sequence.Stream), Time: meta.Timestamp.UnixMilli(), Value: m.Data()}
		if tokens := strings.Split(m.Subject(), "."); len(tokens) >= 4 {
			record.User, record.Device = tokens[len(tokens)-2], tokens[len(tokens)-1]
		}
		add(record)
	}
}

// Find implements [stream.Source].
func (b *Broker) Find(ctx context.Context, topic stream.Topic, _ int, at time.Time) (int64, error) {
	name := b.streamName(topic)
	consumer, err := b.js.CreateConsumer(ctx, name, js.ConsumerConfig{
		DeliverPolicy: js.DeliverByStartTimePolicy, OptStartTime: &at, AckPolicy: js.AckNonePolicy,
		MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Second,
	})
	if err != nil {
		return 0, fmt.Errorf("searching stream %s: %w", name, err)
	}
	return int64(consumer.CachedInfo().Delivered.Stream) + 1, nil
}
