package kafka

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"syscall"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/bubblemap/bubblemap/internal/infra/wait"
)

// anyBroker stands for whichever broker answers, and is never resolved. Given real
// addresses, kafka-go would ask only those for metadata, even once they are dead.
const anyBroker = "any-broker.invalid:0"

// dial connects to a broker. For anyBroker it chooses one that answers, among those in
// the URL and those that they have named.
func (b *Broker) dial(ctx context.Context, network, address string) (net.Conn, error) {
	if address == anyBroker {
		addresses := slices.Clone(b.hosts)
		if learnt := b.learnt.Load(); learnt != nil {
			addresses = slices.Compact(slices.Sorted(slices.Values(append(addresses, *learnt...))))
		}
		rand.Shuffle(len(addresses), func(i, j int) { addresses[i], addresses[j] = addresses[j], addresses[i] })
		for len(addresses) > 1 && !b.answers(ctx, network, addresses[0]) {
			addresses = addresses[1:]
		}
		address = addresses[0]
	}
	if b.tls != nil {
		return (&tls.Dialer{Config: b.tls}).DialContext(ctx, network, address)
	}
	return (&net.Dialer{}).DialContext(ctx, network, address)
}

// answers tries a request that needs no login. A connection alone proves nothing, since
// a frozen broker takes one, and so does a load balancer in front of a dead broker.
func (b *Broker) answers(ctx context.Context, network, address string) bool {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	conn, err := b.dial(ctx, network, address)
	if err != nil {
		return false
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	_, err = exchange{bytes: b.encode(&kmsg.ApiVersionsRequest{})}.RawExchange(conn)
	return err == nil
}

// metadata describes the brokers and the named topics, from a cache that the transport
// refreshes.
func (b *Broker) metadata(ctx context.Context, topics ...string) (*kafkago.MetadataResponse, error) {
	meta, err := b.client.Metadata(ctx, &kafkago.MetadataRequest{Topics: append([]string{}, topics...)})
	if err != nil {
		return nil, err
	}
	addresses := make([]string, len(meta.Brokers))
	for i, broker := range meta.Brokers {
		addresses[i] = net.JoinHostPort(broker.Host, strconv.Itoa(broker.Port))
	}
	b.learnt.Store(&addresses)
	return meta, nil
}

// electionWait is how long a request is repeated while its partition changes leader.
const electionWait = metadataTTL + 2*time.Second

// retry calls try until it returns an error that is not worth another attempt, or nil,
// or until the time is up.
func retry(ctx context.Context, limit time.Duration, worth func(error) bool, try func() error) error {
	began := time.Now()
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		if err := try(); !worth(err) || time.Since(began) > limit || !wait.For(ctx, pause) {
			return err
		}
	}
}

// dropped reports whether the broker has closed the connection. It does so to any
// whose login has run out, at its next request.
func dropped(err error) bool {
	return isAny(err, io.EOF, io.ErrUnexpectedEOF, syscall.ECONNRESET, syscall.EPIPE)
}

// transient reports whether an error is likely to end by itself within seconds.
func transient(err error) bool {
	return dropped(err) || isAny(err, kafkago.NotLeaderForPartition, kafkago.LeaderNotAvailable, kafkago.OffsetNotAvailable,
		kafkago.UnknownTopicOrPartition, kafkago.BrokerNotAvailable)
}

// failover is how long a start waits for the cluster to replace a dead broker.
const failover = 30 * time.Second

// awaitsFailover also covers a broker that is dead or silent, and that the cluster still
// names. Only what is done once, at the start, waits for that: other callers try again.
func awaitsFailover(err error) bool {
	_, network := errors.AsType[*net.OpError](err)
	return transient(err) || network || errors.Is(err, context.DeadlineExceeded)
}

func isAny(err error, targets ...error) bool {
	return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
}

// codeError returns the error that a code in a reply stands for, or nil.
func codeError(code int16) error {
	if code == 0 {
		return nil
	}
	return kafkago.Error(code)
}

var errReply = errors.New("the broker's reply is malformed, or in the format of Kafka before 0.11")

// destination is the leader of a partition, or any broker if it is zero.
type destination struct {
	topic     string
	partition int
}

// ask sends a request that kafka-go only routes, and that kmsg encodes. Its version must
// not be a flexible one. Left to itself, kafka-go drops the headers of fetched batches,
// takes a connection for each offset, and asks one broker for settings even if it is dead.
func (b *Broker) ask(ctx context.Context, to destination, request kmsg.Request, patience time.Duration) (kmsg.Response, error) {
	ctx, cancel := context.WithTimeout(ctx, patience+requestTimeout)
	defer cancel()
	reply, err := b.transport.RoundTrip(ctx, b.client.Addr, exchange{to, protocol.ApiKey(request.Key()), b.encode(request)})
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF // a dropped connection is not the end of the log
	}
	if err != nil {
		return nil, err
	}
	response := request.ResponseKind()
	if err := response.ReadFrom(reply.(exchange).bytes); err != nil {
		return nil, errors.Join(errReply, err)
	}
	return response, nil
}

func (b *Broker) encode(request kmsg.Request) []byte {
	return kmsg.NewRequestFormatter(kmsg.FormatterClientID(b.transport.ClientID)).AppendRequest(nil, request, 0)
}

// exchange is a request or a reply that kafka-go passes on as bytes.
type exchange struct {
	destination
	key   protocol.ApiKey
	bytes []byte
}

func (e exchange) ApiKey() protocol.ApiKey { return e.key } //nolint:revive // kafka-go's name

func (e exchange) Broker(cluster protocol.Cluster) (protocol.Broker, error) {
	if e.topic == "" {
		return protocol.Broker{ID: -1}, nil
	}
	partition, ok := cluster.Topics[e.topic].Partitions[int32(e.partition)]
	if !ok {
		return protocol.Broker{}, kafkago.UnknownTopicOrPartition
	}
	leader, ok := cluster.Brokers[partition.Leader]
	if !ok {
		return protocol.Broker{}, kafkago.LeaderNotAvailable
	}
	return leader, nil
}

func (exchange) Required(map[protocol.ApiKey]int16) bool { return true }

func (e exchange) RawExchange(conn io.ReadWriter) (protocol.Message, error) {
	if _, err := conn.Write(e.bytes); err != nil {
		return nil, err
	}
	var head struct{ Size, Correlation uint32 }
	if err := binary.Read(conn, binary.BigEndian, &head); err != nil {
		return nil, err
	}
	if head.Size < 4 || head.Size > 1<<30 {
		return nil, errReply
	}
	e.bytes = make([]byte, head.Size-4)
	_, err := io.ReadFull(conn, e.bytes)
	return e, err
}
