package jetstream

import (
	"context"
	"fmt"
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
		return nil, fmt.Errorf("reading stream %s: %w", name, explain(err))
	}
	return prefetch.Start(func(ctx context.Context, add func(stream.Record)) error {
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		defer context.AfterFunc(link, stop)()
		p := puller{conn: b.conn, api: b.api, stream: name, consumer: consumer.CachedInfo().Name, add: add}
		p.maxBytes = 2*max(int(b.conn.MaxPayload()), 1<<20) + 64<<10 // room for the largest record
		err := p.run(ctx)
		if link.Err() != nil {
			err = context.Cause(link)
		}
		tidy, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = b.js.DeleteConsumer(tidy, name, p.consumer) // else it expires
		return fmt.Errorf("reading stream %s: %w", name, err)
	}), nil
}

// Find implements [stream.Source].
func (b *Broker) Find(ctx context.Context, topic stream.Topic, _ int, at time.Time) (int64, error) {
	name := b.streamName(topic)
	consumer, err := b.js.CreateConsumer(ctx, name, js.ConsumerConfig{
		DeliverPolicy: js.DeliverByStartTimePolicy, OptStartTime: &at, AckPolicy: js.AckNonePolicy,
		MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Second,
	})
	if err != nil {
		return 0, fmt.Errorf("searching stream %s: %w", name, explain(err))
	}
	return int64(consumer.CachedInfo().Delivered.Stream) + 1, nil
}
