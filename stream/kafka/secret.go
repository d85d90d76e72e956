package kafka

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/bubblemap/bubblemap/stream"
)

const keepForEver = "retention.ms=-1 and retention.bytes=-1"

// keyTopic lies outside the prefix, so that a permission to read every other topic
// does not reach it.
func (b *Broker) keyTopic() string { return "_" + b.options.Prefix + ".key" }

// Secret implements [stream.Broker]. The key is the first record of a topic of its own.
// If that topic has a retention, Secret lifts it. If it may not, it makes no key, and
// for a key that is already there Check warns.
func (b *Broker) Secret(ctx context.Context) (key []byte, err error) {
	name := b.keyTopic()
	if _, err := b.ensure(ctx, name, 1, "retention.ms", "-1", "retention.bytes", "-1"); err != nil {
		return nil, err
	}
	err = retry(ctx, failover, awaitsFailover, func() error {
		unsafe := b.liftRetention(ctx, name)
		records, _, err := b.fetch(ctx, name, 0, 0, 100*time.Millisecond)
		switch {
		case errors.Is(err, kafkago.OffsetOutOfRange) || len(records) > 0 && records[0].Offset > 0:
			return errors.New("it has been deleted, as a retention does. Delete the topic and restart every worker to make a new key; " +
				"a rebuild from the log then rejects the resets, erasures and models that the old one signed")
		case err != nil:
			return err
		case len(records) > 0:
			key = records[0].Value
			return nil
		case unsafe != nil:
			return unsafe
		}
		// Several workers may write one. No two share a record key, so compaction keeps the first.
		if err := b.produce(ctx, name, 0, []stream.Message{{User: rand.Text(), Value: []byte(rand.Text() + rand.Text())}}); err != nil {
			return err
		}
		return kafkago.OffsetNotAvailable // read again, to learn whose came first
	})
	if err != nil {
		return nil, fmt.Errorf("the signing key in topic %s: %w", name, err)
	}
	b.keyUsed.Store(true)
	return key, nil
}

// expires reports whether a topic with these settings deletes its old records.
func expires(settings map[string]string) bool {
	return strings.Contains(settings["cleanup.policy"], "delete") && (settings["retention.ms"] != "-1" || settings["retention.bytes"] != "-1")
}

// liftRetention returns an error if the topic may go on deleting its old records.
func (b *Broker) liftRetention(ctx context.Context, name string) error {
	settings, err := b.settings(ctx, name)
	if err != nil || !expires(settings[name]) {
		return err
	}
	reply, err := b.client.IncrementalAlterConfigs(ctx, &kafkago.IncrementalAlterConfigsRequest{
		Resources: []kafkago.IncrementalAlterConfigsRequestResource{{
			ResourceType: kafkago.ResourceTypeTopic, ResourceName: name,
			Configs: []kafkago.IncrementalAlterConfigsRequestConfig{{Name: "retention.ms", Value: "-1"}, {Name: "retention.bytes", Value: "-1"}},
		}},
	})
	if err == nil && len(reply.Resources) > 0 {
		err = reply.Resources[0].Error
	}
	if err != nil {
		return fmt.Errorf("the topic would delete it, and cannot be changed from here: set %s: %w", keepForEver, err)
	}
	b.options.Log.Warn("the topic of the signing key had a retention, which has been lifted", "topic", name)
	return nil
}
