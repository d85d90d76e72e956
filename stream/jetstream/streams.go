package jetstream

import (
	"context"
	"errors"
	"fmt"

	js "github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/stream"
)

func (b *Broker) createStreams(ctx context.Context) error {
	for _, topic := range stream.Topics() {
		name := b.options.Name(topic)
		config := js.StreamConfig{Name: b.streamName(topic), Subjects: []string{name}, MaxAge: b.options.Keep(topic)}
		if topic == stream.Telemetry || topic == stream.Privilege {
			config.Subjects = []string{name + ".*.*"}
		}
		if topic == stream.Telemetry {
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
	config.Storage, config.Replicas = js.FileStorage, b.options.Replicas
	if config.Replicas == 0 && b.conn.ConnectedClusterName() != "" {
		config.Replicas = min(len(b.conn.Servers()), 3)
	}
	s, err := retryUntilSettled(ctx, func(ctx context.Context) (js.Stream, error) {
		s, err := b.js.Stream(ctx, config.Name)
		if errors.Is(err, js.ErrStreamNotFound) {
			s, err = b.js.CreateStream(ctx, config)
		}
		if errors.Is(err, js.ErrStreamNameAlreadyInUse) || err == nil && leaderless(s.CachedInfo().Cluster) {
			err = errUnsettled
		}
		return s, err
	})
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", config.Name, err)
	}
	return s, nil
}

func leaderless(c *js.ClusterInfo) bool { return c != nil && len(c.Replicas) > 0 && c.Leader == "" }

// Check implements [stream.Broker].
func (b *Broker) Check(ctx context.Context) (warnings []string, err error) {
	s, err := b.js.Stream(ctx, b.streamName(stream.Telemetry))
	if errors.Is(err, js.ErrStreamNotFound) { // the server lost its files
		return nil, errors.Join(err, b.createAgain(ctx))
	} else if err != nil {
		return nil, fmt.Errorf("NATS: %w", err)
	}
	c := s.CachedInfo().Config
	if n, err := b.partitionsOf(c); err != nil {
		return nil, err
	} else if n != b.partitions {
		return nil, b.countChanged(b.partitions, n)
	}
	warn := func(when bool, format string, args ...any) {
		if when {
			warnings = append(warnings, "stream "+c.Name+" "+fmt.Sprintf(format, args...))
		}
	}
	warn(c.MaxAge > 0 && c.MaxAge < stream.MinRetention,
		"has a retention of only %v, and a longer outage or an older backup cannot be recovered from", c.MaxAge)
	warn(c.MaxBytes > 0 || c.MaxMsgs > 0 || c.MaxMsgsPerSubject > 0,
		"has a size limit, which may cut its retention short")
	warn(c.Retention != js.LimitsPolicy, "deletes what has been read, so its retention allows no recovery")
	warn(c.Storage != js.FileStorage, "is kept in memory, and a restart loses it")
	warn(c.Replicas < 3 && b.conn.ConnectedClusterName() != "", "has %d replicas in a cluster; use 3", c.Replicas)
	return warnings, nil
}

func (b *Broker) createAgain(ctx context.Context) error {
	again := &Broker{conn: b.conn, js: b.js, options: b.options}
	again.options.Partitions, again.options.Settled = b.partitions, true
	return again.createStreams(ctx)
}

// Extents implements [stream.Source]. Partitions share the stream's sequence
// numbers, so each has the stream's First.
func (b *Broker) Extents(ctx context.Context, topic stream.Topic) ([]stream.Extent, error) {
	s, err := b.js.Stream(ctx, b.streamName(topic))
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
