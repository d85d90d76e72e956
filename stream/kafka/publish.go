package kafka

import (
	"context"
	"errors"
	"fmt"

	kafkago "github.com/segmentio/kafka-go"
	"golang.org/x/sync/errgroup"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/stream"
)

// maxBatchBytes stays under Kafka's default limit, which is on the whole batch.
const maxBatchBytes = 900 << 10

// Publish implements [stream.Sink]. Kafka stores a batch whole or not at all,
// and each partition has one in flight, so a failure cannot reorder anything.
func (b *Broker) Publish(ctx context.Context, messages []stream.Message) error {
	type place struct {
		topic     stream.Topic
		partition int
	}
	queues := map[place][]stream.Message{}
	for _, m := range messages {
		at := place{m.Topic, b.partition(m.Topic, m.User)}
		queues[at] = append(queues[at], m)
	}
	var sending errgroup.Group
	sending.SetLimit(8)
	for at, queue := range queues {
		sending.Go(func() error { return b.send(ctx, b.options.Name(at.topic), at.partition, queue) })
	}
	return sending.Wait()
}

// send publishes one partition's messages. If the topic's limit is below the default,
// it halves the batches until they fit.
func (b *Broker) send(ctx context.Context, topic string, partition int, queue []stream.Message) error {
	for most := len(queue); len(queue) > 0; {
		n := min(fit(queue), most)
		err := retry(ctx, electionWait, transient, func() error { return b.produce(ctx, topic, partition, queue[:n]) })
		tooLarge := isAny(err, kafkago.MessageSizeTooLarge, kafkago.RecordListTooLarge)
		switch {
		case err == nil:
			b.refusals.Note("writes to "+topic, nil)
			queue = queue[n:]
			continue
		case tooLarge && n > 1:
			most = n / 2
			continue
		case tooLarge:
			err = fmt.Errorf("%w: its %d bytes do not fit the topic's max.message.bytes", stream.ErrTooLarge, len(queue[0].Value))
		case errors.Is(err, kafkago.TopicAuthorizationFailed):
			b.refusals.Note("writes to "+topic, fmt.Errorf("an ACL must allow Write on it: %w", err))
		}
		return fmt.Errorf("publishing to Kafka topic %s: %w", topic, err)
	}
	return nil
}

// fit returns how many of the messages go in the next batch.
func fit(messages []stream.Message) int {
	const overhead = 3*event.MaxIDBytes + 100 // the key, the header and the framing
	size := 0
	for i, m := range messages {
		if size += len(m.Value) + overhead; size > maxBatchBytes && i > 0 {
			return i
		}
	}
	return len(messages)
}

func (b *Broker) produce(ctx context.Context, topic string, partition int, messages []stream.Message) error {
	records := make([]kafkago.Record, len(messages))
	for i, m := range messages {
		records[i] = kafkago.Record{Key: kafkago.NewBytes([]byte(event.Escape(m.User))), Value: kafkago.NewBytes(m.Value)}
		if m.ID != "" {
			records[i].Headers = []kafkago.Header{{Key: "content-type", Value: []byte(event.ContentType)}}
		}
	}
	reply, err := b.client.Produce(ctx, &kafkago.ProduceRequest{
		Topic: topic, Partition: partition, RequiredAcks: kafkago.RequireAll, Records: kafkago.NewRecordReader(records...),
	})
	if err != nil {
		return err
	}
	return reply.Error
}
