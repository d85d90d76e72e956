package kafka

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/bubblemap/bubblemap/stream"
)

// The times that stand for the two ends of a partition.
const earliest, latest = -2, -1

// Extents implements [stream.Source]. It asks each leader about all its partitions at once.
func (b *Broker) Extents(ctx context.Context, topic stream.Topic) ([]stream.Extent, error) {
	name := b.options.Name(topic)
	partitions, err := b.describe(ctx, name)
	if err != nil {
		return nil, err
	}
	byLeader := map[kafkago.Broker][]int{}
	for _, p := range partitions {
		byLeader[p.Leader] = append(byLeader[p.Leader], p.ID)
	}
	extents, failures := make([]stream.Extent, len(partitions)), make([]error, len(partitions))
	var asking sync.WaitGroup
	for _, led := range byLeader {
		asking.Go(func() {
			firsts, ends := b.offsets(ctx, name, led, earliest), b.offsets(ctx, name, led, latest)
			var again sync.WaitGroup
			for _, p := range led {
				if err := cmp.Or(firsts[p].err, ends[p].err); transient(err) { // it may have another leader by now
					again.Go(func() { extents[p], failures[p] = b.Extent(ctx, topic, p) })
				} else {
					extents[p], failures[p] = b.extentOf(ctx, topic, p, firsts[p].offset, ends[p].offset, err)
				}
			}
			again.Wait()
		})
	}
	asking.Wait()
	return extents, cmp.Or(failures...)
}

// Extent describes one partition, and needs no other to have a leader.
func (b *Broker) Extent(ctx context.Context, topic stream.Topic, partition int) (stream.Extent, error) {
	name := b.options.Name(topic)
	var end int64
	first, err := b.offset(ctx, name, partition, earliest)
	if err == nil {
		end, err = b.offset(ctx, name, partition, latest)
	}
	return b.extentOf(ctx, topic, partition, first, end, err)
}

// extentOf turns the outcome of asking for a partition's offsets into its extent.
func (b *Broker) extentOf(ctx context.Context, topic stream.Topic, partition int, first, end int64, err error) (stream.Extent, error) {
	name := b.options.Name(topic)
	if err == nil && topic == stream.Telemetry { // the only topic that others write to
		end, err = b.endOfRecords(ctx, name, partition, first, end)
	}
	if err != nil {
		return stream.Extent{End: stream.UnknownEnd}, fmt.Errorf("topic %s, partition %d: %w", name, partition, err)
	}
	return stream.Extent{First: first, Trimmed: first > 0, End: end}, nil
}

// endOfRecords returns one past the last record that a reader gets. Transactions end a
// partition with markers and aborted records, for which a reader would wait in vain.
// So it looks back from the end, by steps that double.
func (b *Broker) endOfRecords(ctx context.Context, topic string, partition int, first, end int64) (int64, error) {
	for step := int64(1); end > first; step *= 2 {
		start, last := max(end-step, first), int64(-1)
		for from := start; from < end; {
			var records []stream.Record
			err := retry(ctx, electionWait, transient, func() (err error) {
				before := from
				if records, from, err = b.fetch(ctx, topic, partition, from, 0); err == nil && from == before {
					return kafkago.OffsetNotAvailable
				}
				return err
			})
			if err != nil {
				return 0, err
			}
			if len(records) > 0 {
				last = records[len(records)-1].Offset
			}
		}
		if last >= 0 {
			return last + 1, nil
		}
		end = start
	}
	return first, nil
}

// offset returns the first offset at or after a time in milliseconds, or -1.
func (b *Broker) offset(ctx context.Context, topic string, partition int, at int64) (offset int64, err error) {
	err = retry(ctx, electionWait, transient, func() error {
		found := b.offsets(ctx, topic, []int{partition}, at)[partition]
		offset = found.offset
		return found.err
	})
	return offset, err
}

type listed struct {
	offset int64
	err    error
}

// offsets asks the one leader of some partitions for their offsets at a time.
func (b *Broker) offsets(ctx context.Context, topic string, partitions []int, at int64) map[int]listed {
	asked := kmsg.ListOffsetsRequestTopic{Topic: topic}
	for _, p := range partitions {
		asked.Partitions = append(asked.Partitions, kmsg.ListOffsetsRequestTopicPartition{Partition: int32(p), Timestamp: at})
	}
	reply, err := b.ask(ctx, destination{topic, partitions[0]}, &kmsg.ListOffsetsRequest{
		Version: 2, ReplicaID: -1, IsolationLevel: readCommitted, Topics: []kmsg.ListOffsetsRequestTopic{asked},
	}, 0)
	found := map[int]listed{}
	for _, p := range partitions {
		found[p] = listed{err: cmp.Or(err, errReply)}
	}
	if err == nil {
		for _, t := range reply.(*kmsg.ListOffsetsResponse).Topics {
			for _, p := range t.Partitions {
				found[int(p.Partition)] = listed{p.Offset, codeError(p.ErrorCode)}
			}
		}
	}
	return found
}
