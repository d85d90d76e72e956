package kafka

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/bubblemap/bubblemap/stream"
)

// Check implements [stream.Broker]. It costs one request, however many partitions there
// are. A partition without a leader is only a warning, since the others go on.
func (b *Broker) Check(ctx context.Context) (warnings []string, err error) {
	telemetry, privilege := b.options.Name(stream.Telemetry), b.options.Name(stream.Privilege)
	names := []string{telemetry, privilege}
	if b.keyUsed.Load() {
		names = append(names, b.keyTopic())
	}
	settings, err := b.settings(ctx, names...)
	if err != nil {
		return nil, fmt.Errorf("kafka: %w", err)
	}
	for _, name := range names {
		partitions, err := b.describe(ctx, name)
		if err != nil && name == telemetry {
			return nil, fmt.Errorf("kafka: %w", err)
		}
		flaws := replicaFlaws(partitions, settings[name])
		switch {
		case name == telemetry:
			flaws = append(flaws, b.telemetryFlaws(len(partitions), settings[name])...)
		case name == privilege:
		case settings[name]["retention.ms"] == "":
			flaws = append(flaws, "holds the signing key, and no ACL allows DescribeConfigs on it: make sure that it has "+keepForEver)
		case expires(settings[name]):
			flaws = append(flaws, "will delete the signing key: set "+keepForEver)
		}
		for _, flaw := range flaws {
			warnings = append(warnings, "topic "+name+" "+flaw)
		}
	}
	return warnings, b.refusals.Err()
}

func replicaFlaws(partitions []kafkago.Partition, settings map[string]string) (flaws []string) {
	if slices.ContainsFunc(partitions, func(p kafkago.Partition) bool { return p.Leader.Host == "" }) {
		flaws = append(flaws, "has a partition with no leader, whose users wait until it has one")
	}
	inSync, _ := strconv.Atoi(settings["min.insync.replicas"])
	if inSync > 1 && len(partitions) > 0 && inSync >= len(partitions[0].Replicas) {
		flaws = append(flaws, fmt.Sprintf("has min.insync.replicas=%d and %d replicas, so it takes no writes while a broker restarts",
			inSync, len(partitions[0].Replicas)))
	}
	if settings["unclean.leader.election.enable"] == "true" {
		flaws = append(flaws, "allows unclean leader elections, which lose records")
	}
	return flaws
}

func (b *Broker) telemetryFlaws(partitions int, settings map[string]string) (flaws []string) {
	warn := func(when bool, format string, args ...any) {
		if when {
			flaws = append(flaws, fmt.Sprintf(format, args...))
		}
	}
	was := len(b.spread[stream.Telemetry])
	warn(partitions != was, "has changed its partition count from %d to %d; users stay on the first %[1]d, and records that land elsewhere are forwarded",
		was, partitions)
	retention, _ := strconv.ParseInt(settings["retention.ms"], 10, 64)
	size, _ := strconv.ParseInt(settings["retention.bytes"], 10, 64)
	warn(retention > 0 && retention < stream.MinRetention.Milliseconds(),
		"has a retention of only %v, and a longer outage or an older backup cannot be recovered from",
		time.Duration(retention)*time.Millisecond)
	warn(size > 0, "has a size limit, which may cut its retention short")
	warn(strings.Contains(settings["cleanup.policy"], "compact"), "is compacted, which deletes telemetry: set cleanup.policy=delete")
	warn(settings["message.timestamp.type"] == "CreateTime",
		"takes its time from producers' clocks: set message.timestamp.type=LogAppendTime")
	return flaws
}
