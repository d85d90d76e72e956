package kafka_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/bubblemap/bubblemap/internal/infra/topic"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/kafka"
)

// These serve the tests on kfake and on Apache Kafka alike.

func publish(t *testing.T, b *kafka.Broker, user, value string) {
	t.Helper()
	testenv.Must(t, b.Publish(t.Context(), []stream.Message{{Topic: stream.Telemetry, User: user, Value: []byte(value)}}))
}

// awaitValues reads the telemetry to its end, until it holds all these values.
func awaitValues(t *testing.T, b *kafka.Broker, want string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		var values []string
		_, err := topic.Read(t.Context(), b, stream.Telemetry, topic.Range{}, func(_ int, r stream.Record, _ int64) error {
			values = append(values, string(r.Value))
			return nil
		})
		got := strings.Join(values, " ")
		if err != nil || !strings.HasPrefix(want, got) {
			t.Fatalf("read %.80q, %v, want %.80q", got, err, want)
		}
		if got != want {
			return fmt.Errorf("read only %.80q", got)
		}
		return nil
	})
}

func awaitRefusal(t *testing.T, b *kafka.Broker, advice string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if _, err := b.Check(t.Context()); !errors.Is(err, stream.ErrRefused) || !strings.Contains(err.Error(), advice) {
			return fmt.Errorf("the check gives %v", err) //nolint:errorlint // it may be nil
		}
		return nil
	})
}

// createTopic makes one as an administrator would. Settings alternate names and values.
func createTopic(t *testing.T, admin *kafkago.Client, name string, partitions, replicas int, settings ...string) {
	t.Helper()
	config := kafkago.TopicConfig{Topic: name, NumPartitions: partitions, ReplicationFactor: replicas}
	for pair := range slices.Chunk(settings, 2) {
		config.ConfigEntries = append(config.ConfigEntries, kafkago.ConfigEntry{ConfigName: pair[0], ConfigValue: pair[1]})
	}
	reply, err := admin.CreateTopics(t.Context(), &kafkago.CreateTopicsRequest{Topics: []kafkago.TopicConfig{config}})
	testenv.Must(t, err)
	testenv.Must(t, reply.Errors[name])
}

func configure(t *testing.T, admin *kafkago.Client, topic, name, value string) {
	t.Helper()
	reply, err := admin.IncrementalAlterConfigs(t.Context(), &kafkago.IncrementalAlterConfigsRequest{
		Resources: []kafkago.IncrementalAlterConfigsRequestResource{{
			ResourceType: kafkago.ResourceTypeTopic, ResourceName: topic,
			Configs: []kafkago.IncrementalAlterConfigsRequestConfig{{Name: name, Value: value}},
		}},
	})
	testenv.Must(t, err)
	testenv.Must(t, reply.Resources[0].Error)
}

func awaitSetting(t *testing.T, admin *kafkago.Client, topic, name, want string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		reply, err := admin.DescribeConfigs(t.Context(), &kafkago.DescribeConfigsRequest{
			Resources: []kafkago.DescribeConfigRequestResource{{ResourceType: kafkago.ResourceTypeTopic, ResourceName: topic, ConfigNames: []string{name}}},
		})
		testenv.Must(t, err)
		if got := reply.Resources[0].ConfigEntries; len(got) != 1 || got[0].ConfigValue != want {
			return fmt.Errorf("%s has %+v, want %s=%s", topic, got, name, want)
		}
		return nil
	})
}

// testSizeLimit needs a telemetry topic with max.message.bytes=2000.
func testSizeLimit(t *testing.T, b *kafka.Broker) {
	t.Helper()
	var messages []stream.Message
	var want []string
	for i := range 9 {
		want = append(want, strings.Repeat(fmt.Sprint(i), 700))
		messages = append(messages, stream.Message{Topic: stream.Telemetry, User: "alice", Value: []byte(want[i])})
	}
	testenv.Must(t, b.Publish(t.Context(), messages))
	messages[0].Value = make([]byte, 3000)
	if err := b.Publish(t.Context(), messages); !errors.Is(err, stream.ErrTooLarge) {
		t.Errorf("a message over the limit gave %v", err)
	}
	awaitValues(t, b, strings.Join(want, " "))
}

// sharer is a member of the group, whose work is to hold its claims.
type sharer struct {
	starts atomic.Int32
	claims sync.Map // by partition
	leave  func()
}

func share(t *testing.T, b *kafka.Broker) *sharer {
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	s := &sharer{leave: func() { stop(); running.Wait() }}
	running.Go(func() {
		b.Share(ctx, func(ctx context.Context, claim stream.Claim) {
			s.starts.Add(1)
			s.claims.Store(claim.Partition(), claim)
			<-ctx.Done()
			s.claims.Delete(claim.Partition())
		})
	})
	t.Cleanup(s.leave)
	return s
}

// claim returns any of the claims, or nil.
func (s *sharer) claim() stream.Claim {
	for _, claim := range s.claims.Range {
		return claim.(stream.Claim)
	}
	return nil
}

// awaitShares waits for each member to hold so many partitions, and none to be held twice.
func awaitShares(t *testing.T, want map[*sharer]int) {
	t.Helper()
	testenv.Eventually(t, func() error {
		held := map[any]bool{}
		for s, n := range want {
			before := len(held)
			for partition := range s.claims.Range {
				held[partition] = true
			}
			if len(held)-before != n {
				return fmt.Errorf("a member holds %d partitions of its own, want %d", len(held)-before, n)
			}
		}
		return nil
	})
}

// testMixedGroup adds a member that joins as kafka-go does by default, and so as the
// first release does. The number of partitions must be even.
func testMixedGroup(t *testing.T, url string, options stream.Options) {
	t.Helper()
	w := share(t, connect(t, url, options))
	awaitShares(t, map[*sharer]int{w: options.Partitions})
	old, err := kafkago.NewConsumerGroup(kafkago.ConsumerGroupConfig{
		ID: options.Prefix, Brokers: strings.Split(strings.TrimPrefix(url, "kafka://"), ","),
		Topics: []string{options.Name(stream.Telemetry)}, HeartbeatInterval: 200 * time.Millisecond,
	})
	testenv.Must(t, err)
	var running sync.WaitGroup
	running.Go(func() {
		for err := error(nil); !errors.Is(err, kafkago.ErrGroupClosed); {
			_, err = old.Next(context.WithoutCancel(t.Context()))
		}
	})
	awaitShares(t, map[*sharer]int{w: options.Partitions / 2})
	testenv.Must(t, old.Close())
	running.Wait()
	awaitShares(t, map[*sharer]int{w: options.Partitions})
}
