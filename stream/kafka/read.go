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
	if _, _, err := b.describe(ctx, name); err != nil {
		return nil, err
	}
	return prefetch.Start(func(ctx context.Context, add func(stream.Record)) error {
		for started := false; ; started = true {
			records, next, err := b.fetch(ctx, name, partition, from, time.Second)
			// Once reading has begun, a gap is for the caller to judge.
			if !started && errors.Is(err, kafkago.OffsetOutOfRange) {
				if extents, _ := b.Extents(ctx, topic); partition < len(extents) && from < extents[partition].First {
					next, err = extents[partition].First, nil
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
	reply, err := b.client.ListOffsets(ctx, &kafkago.ListOffsetsRequest{Topics: map[string][]kafkago.OffsetRequest{
		name: {kafkago.LastOffsetOf(partition), kafkago.TimeOffsetOf(partition, time.UnixMilli(max(at.UnixMilli(), 1)))},
	}})
	if err == nil {
		err = reply.Topics[name][0].Error
	}
	if err != nil {
		return 0, fmt.Errorf("searching Kafka topic %s: %w", name, err)
	}
	found := reply.Topics[name][0]
	for offset := range found.Offsets {
		if offset >= 0 {
			return offset, nil
		}
	}
	return found.LastOffset, nil
}
