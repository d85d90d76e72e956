// Package kafka is a [stream.Broker] on Kafka 2.1 or later.
//
// Every topic is keyed by the escaped user, and partitioned as Java's client
// does it. A transactional producer's records are read once they are committed.
package kafka

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/endpoint"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/internal/refusal"
)

const (
	requestTimeout = 10 * time.Second
	// metadataTTL is the longest that a change of leader goes unseen.
	metadataTTL = 3 * time.Second
)

var urlOptions = []string{"client_id", "sasl", "token_file", "token_url", "scope", "extension"}

// Broker is a connection to a Kafka cluster.
type Broker struct {
	hosts     []string
	tls       *tls.Config
	options   stream.Options
	client    *kafkago.Client
	transport *kafkago.Transport
	dialer    *kafkago.Dialer
	// learnt is the addresses of the brokers in the latest metadata.
	learnt atomic.Pointer[[]string]
	// spread is the partitions that each topic's users are hashed over. It does
	// not follow a topic that grows, since that would reorder a user's messages.
	spread map[stream.Topic][]int

	refusals refusal.List
	joined   atomic.Bool // Share has been let into the group
	keyUsed  atomic.Bool // Secret has returned a key
}

var (
	_ stream.Broker = (*Broker)(nil)
	_ stream.Joiner = (*Broker)(nil)
)

// Connect opens kafka://[user:password@]host:port[,host:port…] and creates the
// topics that do not exist. Its options are:
//
//   - client_id, by which brokers tell clients apart. The default is bubblemap.
//   - sasl, which is plain (the default with a user), scram-sha-256, scram-sha-512
//     or oauthbearer.
//   - token_file or token_url, one of which oauthbearer needs. At the URL, the user
//     and password are OAuth client credentials, and scope may go with them. Each
//     extension=name=value is sent beside the token.
//   - tls=true, which turns TLS on, as do ca, cert and key, which each name a file.
func Connect(ctx context.Context, url string, options stream.Options) (*Broker, error) {
	e, err := endpoint.Parse(url, "9092", urlOptions...)
	if err != nil {
		return nil, fmt.Errorf("kafka: %w", err)
	}
	login, err := mechanism(e)
	if err != nil {
		return nil, fmt.Errorf("kafka: %w", err)
	}
	id := cmp.Or(e.Options.Get("client_id"), "bubblemap")
	b := &Broker{hosts: e.Hosts, tls: e.TLS, options: options, spread: map[stream.Topic][]int{}}
	b.transport = &kafkago.Transport{
		ClientID: id, Dial: b.dial, DialTimeout: requestTimeout, SASL: login, MetadataTTL: metadataTTL, MetadataTopics: b.topicNames(),
	}
	b.dialer = &kafkago.Dialer{ClientID: id, DialFunc: b.dial, SASLMechanism: login, Timeout: requestTimeout}
	b.client = &kafkago.Client{Addr: kafkago.TCP(anyBroker), Transport: b.transport, Timeout: requestTimeout}
	if _, err := b.metadata(ctx); err != nil {
		_ = b.Close()
		return nil, fmt.Errorf("cannot reach Kafka at %s: %s", e, strings.ReplaceAll(err.Error(), "\n", " "))
	}
	if err = b.checkVersions(ctx); err == nil {
		err = b.createTopics(ctx)
	}
	if err != nil {
		_ = b.Close()
		return nil, fmt.Errorf("kafka at %s: %w", e, err)
	}
	return b, nil
}

// checkVersions refuses a server that lacks the one request whose version is fixed.
func (b *Broker) checkVersions(ctx context.Context) error {
	var reply *kafkago.ApiVersionsResponse
	err := retry(ctx, failover, awaitsFailover, func() (err error) {
		reply, err = b.client.ApiVersions(ctx, &kafkago.ApiVersionsRequest{})
		return err
	})
	if err != nil {
		return err
	}
	offered := "none"
	for _, api := range reply.ApiKeys {
		if api.ApiName != "Fetch" {
			continue
		}
		if api.MinVersion <= fetchVersion && fetchVersion <= api.MaxVersion {
			return nil
		}
		offered = fmt.Sprintf("%d to %d", api.MinVersion, api.MaxVersion)
	}
	return fmt.Errorf("version %d of Fetch is needed, and the server offers %s: Kafka before 2.1 and Azure Event Hubs cannot be used",
		fetchVersion, offered)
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
