package kafka

import (
	"context"
	"errors"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/stream"
)

// Share implements [stream.Source], with a consumer group named as the prefix.
// Each generation ends all work and starts it anew.
func (b *Broker) Share(ctx context.Context, work func(context.Context, stream.Claim)) {
	topic, beat := b.options.Name(stream.Telemetry), b.options.Lease/6
	group, err := kafkago.NewConsumerGroup(kafkago.ConsumerGroupConfig{
		ID: b.options.Prefix, Brokers: b.hosts, Dialer: b.dialer, Topics: []string{topic},
		SessionTimeout: b.options.Lease, RebalanceTimeout: b.options.Lease, HeartbeatInterval: beat,
		JoinGroupBackoff: beat, WatchPartitionChanges: true, PartitionWatchInterval: b.options.Lease,
	})
	if err != nil {
		b.options.Log.Error("cannot make the Kafka consumer group", "error", err)
		<-ctx.Done()
		return
	}
	defer group.Close() // waits for the work, and leaves the group
	for {
		generation, err := group.Next(ctx)
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			if !errors.Is(err, kafkago.RebalanceInProgress) {
				b.options.Log.Warn("cannot join the Kafka consumer group; trying again", "error", err)
			}
			wait.For(ctx, 10*time.Millisecond)
			continue
		}
		for _, assigned := range generation.Assignments[topic] {
			generation.Start(func(current context.Context) {
				held, release := context.WithCancel(ctx)
				defer release()
				defer context.AfterFunc(current, release)()
				work(held, claim{b, generation, assigned.ID})
				<-held.Done() // returning would end the generation for all
			})
		}
	}
}

type claim struct {
	broker     *Broker
	generation *kafkago.Generation
	partition  int
}

func (c claim) Partition() int { return c.partition }

func (c claim) Ack(_ context.Context, position int64) error {
	topic := c.broker.options.Name(stream.Telemetry)
	return c.generation.CommitOffsets(map[string]map[int]int64{topic: {c.partition: position}})
}

func (c claim) Acked(ctx context.Context) (int64, error) {
	topic := c.broker.options.Name(stream.Telemetry)
	reply, err := c.broker.client.OffsetFetch(ctx, &kafkago.OffsetFetchRequest{
		GroupID: c.generation.GroupID, Topics: map[string][]int{topic: {c.partition}},
	})
	if err != nil {
		return 0, err
	}
	for _, p := range reply.Topics[topic] {
		return max(p.CommittedOffset, 0), errors.Join(reply.Error, p.Error)
	}
	return 0, reply.Error
}
