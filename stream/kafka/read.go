package kafka

import (
	"context"
	"errors"
	"fmt"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/internal/prefetch"
)

// Open implements [stream.Source].
func (b *Broker) Open(ctx context.Context, topic stream.Topic, partition int, from int64) (stream.Reader, error) {
	name := b.options.Name(topic)
	if _, err := b.describe(ctx, name); err != nil {
		return nil, err
	}
	return prefetch.Start(func(ctx context.Context, add func(stream.Record)) error {
		// Once reading has begun, a new leader or a gap is for the caller to judge, since
		// the log may have lost its tail. So only a connection is then made again.
		limit, worth := electionWait, transient
		for started := false; ; started, limit, worth = true, time.Second, dropped {
			var records []stream.Record
			var next int64
			err := retry(ctx, limit, worth, func() (err error) {
				records, next, err = b.fetch(ctx, name, partition, from, time.Second)
				return err
			})
			if !started && errors.Is(err, kafkago.OffsetOutOfRange) {
				if first, failed := b.offset(ctx, name, partition, earliest); failed == nil && from < first {
					next, err = first, nil
				}
			}
			if err != nil {
				return fmt.Errorf("reading Kafka topic %s, partition %d: %w", name, partition, err)
			}
			for _, record := range records {
				add(record)
			}
			from = next
		}
	}), nil
}

// Find implements [stream.Source].
func (b *Broker) Find(ctx context.Context, topic stream.Topic, partition int, at time.Time) (int64, error) {
	name := b.options.Name(topic)
	// The end comes first, so that a record which arrives between the two is not passed.
	end, err := b.offset(ctx, name, partition, latest)
	found := int64(-1)
	if err == nil {
		found, err = b.offset(ctx, name, partition, max(at.UnixMilli(), 1))
	}
	if err != nil {
		return 0, fmt.Errorf("searching Kafka topic %s, partition %d: %w", name, partition, err)
	}
	if found < 0 {
		return end, nil
	}
	return found, nil
}
