// Package kafka is a [stream.Broker] on Kafka 2.1 or later.
//
// Every topic is keyed by the escaped user, and partitioned as Java's client
// does it. Transactional producers are not supported: aborted records are read
// like any other.
package kafka

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/endpoint"
	"github.com/bubblemap/bubblemap/stream"
)

const requestTimeout = 10 * time.Second

// Broker is a connection to a Kafka cluster.
type Broker struct {
	hosts     []string
	options   stream.Options
	client    *kafkago.Client
	transport *kafkago.Transport
	dialer    *kafkago.Dialer
	// spread is the partitions that each topic's users are hashed over. It does
	// not follow a topic that grows, since that would reorder a user's messages.
	spread map[stream.Topic][]int
}

var _ stream.Broker = (*Broker)(nil)

// Connect opens kafka://[user:password@]host:port[,host:port…] and creates the
// topics that do not exist. The option sasl is plain (the default with a user),
// scram-sha-256 or scram-sha-512. The option tls=true turns TLS on, as do ca,
// cert and key, which each name a file.
func Connect(ctx context.Context, url string, options stream.Options) (*Broker, error) {
	e, err := endpoint.Parse(url, "9092", "sasl")
	if err != nil {
		return nil, fmt.Errorf("kafka: %w", err)
	}
	login, err := mechanism(e)
	if err != nil {
		return nil, fmt.Errorf("kafka: %w", err)
	}
	b := &Broker{hosts: e.Hosts, options: options, spread: map[stream.Topic][]int{}}
	b.transport = &kafkago.Transport{ClientID: "bubblemap", TLS: e.TLS, SASL: login, MetadataTTL: 3 * time.Second}
	b.dialer = &kafkago.Dialer{ClientID: "bubblemap", TLS: e.TLS, SASLMechanism: login, Timeout: requestTimeout}
	b.client = &kafkago.Client{Addr: kafkago.TCP(e.Hosts...), Transport: b.transport, Timeout: requestTimeout}
	if _, err := b.client.Metadata(ctx, &kafkago.MetadataRequest{}); err != nil {
		_ = b.Close()
		return nil, fmt.Errorf("cannot reach Kafka at %s: %s", e, strings.ReplaceAll(err.Error(), "\n", " "))
	}
	if err := b.createTopics(ctx); err != nil {
		_ = b.Close()
		return nil, fmt.Errorf("kafka at %s: %w", e, err)
	}
	return b, nil
}

func mechanism(e *endpoint.Endpoint) (sasl.Mechanism, error) {
	if e.User == "" && !e.Options.Has("sasl") {
		return nil, nil
	}
	switch name := strings.ToLower(cmp.Or(e.Options.Get("sasl"), "plain")); name {
	case "plain":
		return plain.Mechanism{Username: e.User, Password: e.Password}, nil
	case "scram-sha-256":
		return scram.Mechanism(scram.SHA256, e.User, e.Password)
	case "scram-sha-512":
		return scram.Mechanism(scram.SHA512, e.User, e.Password)
	default:
		return nil, fmt.Errorf("sasl is %q, and must be plain, scram-sha-256 or scram-sha-512", name)
	}
}

// Close drops the connections.
func (b *Broker) Close() error {
	b.transport.CloseIdleConnections()
	return nil
}

// Partition implements [stream.Source].
func (b *Broker) Partition(user string) int { return b.partition(stream.Telemetry, user) }

func (b *Broker) partition(topic stream.Topic, user string) int {
	key := kafkago.Message{Key: []byte(event.Escape(user))}
	return kafkago.Murmur2Balancer{Consistent: true}.Balance(key, b.spread[topic]...)
}

// Secret implements [stream.Broker]. It is the first record of a topic whose
// name lies outside the prefix, so that a permission to read every other topic
// does not reach it.
func (b *Broker) Secret(ctx context.Context) ([]byte, error) {
	name := "_" + b.options.Prefix + ".key"
	if _, err := b.ensure(ctx, name, 1, "retention.ms", "-1"); err != nil {
		return nil, err
	}
	for made := false; ctx.Err() == nil; made = true {
		records, _, err := b.fetch(ctx, name, 0, 0, 0)
		if err == nil && len(records) > 0 {
			return records[0].Value, nil
		}
		if err == nil && !made {
			err = b.produce(ctx, name, 0, []stream.Message{{Value: []byte(rand.Text() + rand.Text())}})
		}
		if err != nil {
			return nil, fmt.Errorf("reading the signing key: %w", err)
		}
	}
	return nil, ctx.Err()
}
