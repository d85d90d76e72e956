package jetstream

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	js "github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/stream"
)

func (b *Broker) createStreams(ctx context.Context) error {
	for _, topic := range stream.Topics() {
		name := b.options.Name(topic)
		config := js.StreamConfig{Name: b.streamName(topic), Subjects: []string{name}, MaxAge: b.options.Keep(topic), MaxBytes: b.options.EventMaxBytes}
		if topic == stream.Telemetry || topic == stream.Privilege {
			config.Subjects = []string{name + ".*.*"}
		}
		if topic == stream.Telemetry {
			config.MaxBytes = b.options.MaxBytes
			config.SubjectTransform = &js.SubjectTransformConfig{
				Source: name + ".*.*", Destination: fmt.Sprintf(name+partitioned, b.options.Partitions),
			}
		}
		s, err := b.ensure(ctx, config)
		if err != nil {
			return err
		}
		if topic == stream.Telemetry {
			if b.partitions, err = b.partitionsOf(s.CachedInfo().Config); err != nil {
				return err
			}
		}
	}
	if b.options.Settled && b.partitions != b.options.Partitions {
		return b.countChanged(b.options.Partitions, b.partitions)
	}
	return nil
}

const partitioned = ".{{partition(%d,1)}}.{{wildcard(1)}}.{{wildcard(2)}}"

func (b *Broker) partitionsOf(config js.StreamConfig) (n int, err error) {
	format := b.options.Name(stream.Telemetry) + partitioned
	if t := config.SubjectTransform; t != nil {
		_, err = fmt.Sscanf(t.Destination, format, &n)
	}
	if err != nil || n < 1 {
		return 0, fmt.Errorf("stream %s needs a subject transform to %s: add it, or delete the stream",
			config.Name, fmt.Sprintf(format, b.options.Partitions))
	}
	return n, nil
}

func (b *Broker) countChanged(was, is int) error {
	return fmt.Errorf("the partition count of stream %s changed from %d to %d, and state is stored by partition: change it back",
		b.streamName(stream.Telemetry), was, is)
}

// ensure returns the stream, and leaves the settings of one that exists alone.
func (b *Broker) ensure(ctx context.Context, config js.StreamConfig) (js.Stream, error) {
	s, err := retryUntilSettled(ctx, func(ctx context.Context) (js.Stream, error) {
		s, err := b.js.Stream(ctx, config.Name)
		if errors.Is(err, js.ErrStreamNotFound) {
			s, err = b.create(ctx, config)
		}
		if errors.Is(err, js.ErrStreamNameAlreadyInUse) || err == nil && leaderless(s.CachedInfo().Cluster) {
			err = errUnsettled
		}
		return s, err
	})
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", config.Name, explain(err))
	}
	b.noteReplicas(s.CachedInfo())
	return s, nil
}

// ensureSmall is for a stream of a few short records. It has a size only in an account
// that requires one, since NATS reserves all of it.
func (b *Broker) ensureSmall(ctx context.Context, config js.StreamConfig) (js.Stream, error) {
	s, err := b.ensure(ctx, config)
	if code(err) == sizeRequired {
		config.MaxBytes = 1 << 20
		return b.ensure(ctx, config)
	}
	return s, err
}

const wantedReplicas = 3

// create makes a stream. Unless the options give a number, it asks for three replicas, and
// for fewer if NATS cannot have three. Asking is the only way to know: the servers that a
// client hears of are no guide behind a load balancer, a leaf node or no_advertise.
func (b *Broker) create(ctx context.Context, config js.StreamConfig) (js.Stream, error) {
	config.Storage = js.FileStorage
	config.Replicas = cmp.Or(b.options.Replicas, wantedReplicas)
	// A lone server would reserve room for three before it said that it is alone.
	if b.options.Replicas == 0 && b.conn.ConnectedClusterName() == "" && b.api == js.DefaultAPIPrefix {
		config.Replicas = 1
	}
	for ; ; config.Replicas-- {
		s, err := b.js.CreateStream(ctx, config)
		if b.options.Replicas > 0 || config.Replicas == 1 || !tooManyReplicas(err) {
			return s, err
		}
	}
}

func leaderless(c *js.ClusterInfo) bool { return c != nil && len(c.Replicas) > 0 && c.Leader == "" }

func (b *Broker) createAgain(ctx context.Context) error {
	again := &Broker{conn: b.conn, js: b.js, api: b.api, options: b.options, fewReplicas: b.fewReplicas}
	again.options.Partitions, again.options.Settled = b.partitions, true
	return again.createStreams(ctx)
}

// Extents implements [stream.Source]. Partitions share the stream's sequence
// numbers, so each has the stream's First.
func (b *Broker) Extents(ctx context.Context, topic stream.Topic) ([]stream.Extent, error) {
	s, err := b.js.Stream(ctx, b.streamName(topic))
	if err == nil && leaderless(s.CachedInfo().Cluster) { // a follower answers then, and may be behind
		err = errUnsettled
	}
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", b.streamName(topic), err)
	}
	held := s.CachedInfo().State
	first := max(int64(held.FirstSeq), 1)
	whole := stream.Extent{First: first, Trimmed: first > 1, End: max(int64(held.LastSeq)+1, first)}
	if topic != stream.Telemetry {
		return []stream.Extent{whole}, nil
	}
	extents := make([]stream.Extent, b.partitions)
	for p := range extents {
		extents[p] = whole
		switch last, err := s.GetLastMsgForSubject(ctx, b.filter(topic, p)); {
		case err == nil:
			extents[p].End = int64(last.Sequence) + 1
		case errors.Is(err, js.ErrMsgNotFound):
			extents[p].End = first
		default:
			return nil, fmt.Errorf("stream %s: %w", b.streamName(topic), err)
		}
	}
	return extents, nil
}
