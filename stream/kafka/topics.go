package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/stream"
)

func (b *Broker) createTopics(ctx context.Context) error {
	for _, topic := range stream.Topics() {
		settings := []string{"retention.ms", strconv.FormatInt(b.options.Keep(topic).Milliseconds(), 10)}
		if topic == stream.Telemetry || topic == stream.Privilege {
			settings = append(settings, "message.timestamp.type", "LogAppendTime")
		}
		n, err := b.ensure(ctx, b.options.Name(topic), b.options.Partitions, settings...)
		if err != nil {
			return err
		}
		switch want := b.options.Partitions; {
		case topic == stream.Telemetry && b.options.Settled && n < want:
			return fmt.Errorf("the partition count of topic %s changed from %d to %d, and state is stored by partition: give it %[2]d again",
				b.options.Name(topic), want, n)
		case topic == stream.Telemetry && b.options.Settled:
			n = want
		case topic != stream.Telemetry: // so that a user's events stay in one partition if a topic grows
			n = min(n, len(b.spread[stream.Telemetry]))
		}
		for p := range n {
			b.spread[topic] = append(b.spread[topic], p)
		}
	}
	return nil
}

// ensure returns a topic's number of partitions, and leaves the settings of one
// that exists alone. Settings alternate names and values.
func (b *Broker) ensure(ctx context.Context, name string, partitions int, settings ...string) (int, error) {
	n, brokers, err := b.describe(ctx, name)
	if !errors.Is(err, kafkago.UnknownTopicOrPartition) {
		return n, err
	}
	replicas := cmp.Or(b.options.Replicas, min(brokers, 3))
	config := kafkago.TopicConfig{Topic: name, NumPartitions: partitions, ReplicationFactor: replicas}
	settings = append(settings, "cleanup.policy", "delete", "min.insync.replicas", strconv.Itoa(replicas/2+1))
	for pair := range slices.Chunk(settings, 2) {
		config.ConfigEntries = append(config.ConfigEntries, kafkago.ConfigEntry{ConfigName: pair[0], ConfigValue: pair[1]})
	}
	created, err := b.client.CreateTopics(ctx, &kafkago.CreateTopicsRequest{Topics: []kafkago.TopicConfig{config}})
	if err == nil {
		err = created.Errors[name]
	}
	if err != nil && !errors.Is(err, kafkago.TopicAlreadyExists) {
		return 0, fmt.Errorf("cannot create topic %s: %w", name, err)
	}
	// The client's metadata is a cache, and the cluster needs time for leaders.
	for began := time.Now(); ; {
		n, _, err = b.describe(ctx, name)
		if err == nil || time.Since(began) > requestTimeout || !wait.For(ctx, 50*time.Millisecond) {
			return n, err
		}
	}
}

func (b *Broker) describe(ctx context.Context, name string) (partitions, brokers int, err error) {
	meta, err := b.client.Metadata(ctx, &kafkago.MetadataRequest{Topics: []string{name}})
	if err != nil {
		return 0, 0, fmt.Errorf("topic %s: %w", name, err)
	}
	if err := meta.Topics[0].Error; err != nil {
		return 0, len(meta.Brokers), fmt.Errorf("topic %s: %w", name, err)
	}
	return len(meta.Topics[0].Partitions), len(meta.Brokers), nil
}

// Extents implements [stream.Source].
func (b *Broker) Extents(ctx context.Context, topic stream.Topic) ([]stream.Extent, error) {
	name := b.options.Name(topic)
	n, _, err := b.describe(ctx, name)
	if err != nil {
		return nil, err
	}
	var requests []kafkago.OffsetRequest
	for p := range n {
		requests = append(requests, kafkago.FirstOffsetOf(p), kafkago.LastOffsetOf(p))
	}
	offsets, err := b.client.ListOffsets(ctx, &kafkago.ListOffsetsRequest{Topics: map[string][]kafkago.OffsetRequest{name: requests}})
	if err != nil {
		return nil, fmt.Errorf("topic %s: %w", name, err)
	}
	extents := make([]stream.Extent, n)
	for _, p := range offsets.Topics[name] {
		if p.Error != nil {
			return nil, fmt.Errorf("topic %s, partition %d: %w", name, p.Partition, p.Error)
		}
		extents[p.Partition] = stream.Extent{First: p.FirstOffset, Trimmed: p.FirstOffset > 0, End: p.LastOffset}
	}
	return extents, nil
}

// Check implements [stream.Broker].
func (b *Broker) Check(ctx context.Context) (warnings []string, err error) {
	name := b.options.Name(stream.Telemetry)
	extents, err := b.Extents(ctx, stream.Telemetry)
	if err != nil {
		return nil, fmt.Errorf("kafka: %w", err)
	}
	warn := func(when bool, format string, args ...any) {
		if when {
			warnings = append(warnings, "topic "+name+" "+fmt.Sprintf(format, args...))
		}
	}
	was := len(b.spread[stream.Telemetry])
	warn(len(extents) != was, "has changed its partition count from %d to %d; users stay on the first %[1]d, and records that land elsewhere are forwarded",
		was, len(extents))

	settings := b.settings(ctx, name)
	retention, _ := strconv.ParseInt(settings["retention.ms"], 10, 64)
	size, _ := strconv.ParseInt(settings["retention.bytes"], 10, 64)
	warn(retention > 0 && retention < stream.MinRetention.Milliseconds(),
		"has a retention of only %v, and a longer outage or an older backup cannot be recovered from",
		time.Duration(retention)*time.Millisecond)
	warn(size > 0, "has a size limit, which may cut its retention short")
	warn(strings.Contains(settings["cleanup.policy"], "compact"), "is compacted, which deletes telemetry: set cleanup.policy=delete")
	warn(settings["unclean.leader.election.enable"] == "true", "allows unclean leader elections, which lose records")
	warn(settings["message.timestamp.type"] == "CreateTime",
		"takes its time from producers' clocks: set message.timestamp.type=LogAppendTime")
	return warnings, nil
}

// settings returns a topic's settings, or none if we lack the permission to read them.
func (b *Broker) settings(ctx context.Context, name string) map[string]string {
	settings := map[string]string{}
	described, err := b.client.DescribeConfigs(ctx, &kafkago.DescribeConfigsRequest{
		Resources: []kafkago.DescribeConfigRequestResource{{ResourceType: kafkago.ResourceTypeTopic, ResourceName: name}},
	})
	if err == nil && len(described.Resources) > 0 {
		for _, entry := range described.Resources[0].ConfigEntries {
			settings[entry.ConfigName] = entry.ConfigValue
		}
	}
	return settings
}
