// Package stream is the service's view of a broker: ordered, partitioned logs
// that can be read from any position. It knows nothing of what messages mean.
// The subpackages adapt NATS JetStream, Kafka and files, and all pass one
// conformance suite.
package stream

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"time"
)

// Topic is one of the service's logs. Its name on a broker is the prefix, a dot
// and this.
type Topic string

// The topics.
const (
	Telemetry   Topic = "telemetry"
	Privilege   Topic = "privilege"
	Device      Topic = "device"
	Scores      Topic = "scores"
	Rejected    Topic = "rejected"
	Undelivered Topic = "undelivered"
	Audit       Topic = "audit"
)

// Message is something to publish.
type Message struct {
	Topic Topic
	// User decides the partition. The ids are plain: a Sink escapes them.
	User, Device string
	// ID, if set, marks Value as a CloudEvent, and lets the broker drop repeats.
	ID    string
	Value []byte
}

// Record is a message as a log holds it.
type Record struct {
	// Offset rises along a partition, possibly with gaps.
	Offset int64
	// Time is when the log stored the record, in Unix milliseconds, or 0 if the
	// log keeps no time.
	Time int64
	// User and Device come from the subject or key, still escaped. They are
	// empty where it does not tell them.
	User, Device string
	Value        []byte
}

// Sink publishes messages.
type Sink interface {
	// Publish returns nil once the log holds every message. After an error it
	// may hold some: publish them all again. A device's CloudEvent is never
	// stored unless those before it on the same topic were.
	Publish(ctx context.Context, messages []Message) error
}

// ErrTooLarge marks an error of Publish that one of the messages will cause again,
// because the broker takes none of its size.
var ErrTooLarge = errors.New("a message is too large for the broker")

// Reader reads one partition in order.
type Reader interface {
	// Read waits for records, and returns all that are at hand. If ctx ends
	// first, nothing is lost and Read may be called again. After any other
	// error, close the Reader. A file ends with [io.EOF].
	Read(ctx context.Context) ([]Record, error)
	Close() error
}

// Source reads a broker's topics.
type Source interface {
	// Extents describes each partition of the topic, in order. If only some cannot be
	// reached, it may return the extents with the error, and those end at [UnknownEnd].
	Extents(ctx context.Context, topic Topic) ([]Extent, error)
	// Find returns an offset from which to read the records of a partition that
	// were stored at or after a time.
	Find(ctx context.Context, topic Topic, partition int, at time.Time) (int64, error)
	// Open reads a partition from its first record at or after an offset.
	Open(ctx context.Context, topic Topic, partition int, from int64) (Reader, error)
	// Partition returns the partition of the telemetry topic that a user's
	// messages are published to.
	Partition(user string) int
	// Share joins the workers among which the broker divides the telemetry
	// topic, and returns once ctx and all work have ended. It calls work in a
	// new goroutine for each partition that it is given, and cancels that call's
	// context when the partition is taken away. A frozen worker learns of that
	// late, so a claim is no licence to write: fence writes elsewhere.
	Share(ctx context.Context, work func(context.Context, Claim))
}

// Broker is a connection to NATS or Kafka.
type Broker interface {
	Source
	Sink
	// Secret returns a random key that the broker keeps beside the log, and that
	// the first caller makes. It outlives any loss of the service's own state.
	Secret(ctx context.Context) ([]byte, error)
	// Check returns a sentence for each of the broker's settings that endangers data.
	// It returns an error if the broker does not answer, and an [ErrRefused] if it
	// answers but takes no writes, or will never give this worker a partition. Having
	// no partition because other workers hold them all is no error.
	Check(ctx context.Context) (warnings []string, err error)
	Close() error
}

// ErrRefused marks an error of a broker that is up, and whose limits or settings keep
// a worker from its job until an operator changes them.
var ErrRefused = errors.New("the broker refuses")

// Joiner is a [Source] that can tell whether Share has got as far as asking for
// partitions. A worker on one is not ready before then, so one that will be refused
// is never ready, not even until its first Check.
type Joiner interface {
	// Joined returns nil once Share has joined the workers, and otherwise why not.
	Joined() error
}

// Extent is the part of a partition that the broker still holds.
type Extent struct {
	// No record before First is held. Trimmed means that there may have been some.
	First   int64
	Trimmed bool
	// End is one past the last record, or First if there is none.
	End int64
}

// UnknownEnd is the End of a partition that cannot be reached.
const UnknownEnd = math.MaxInt64

// Claim is a worker's hold on one partition of the telemetry topic.
type Claim interface {
	Partition() int
	// Ack tells the broker how far the work is safely stored. Reading does not
	// depend on it: it lets tools show lag, and reveals a store that went back.
	Ack(ctx context.Context, position int64) error
	// Acked returns the position that any worker last gave to Ack, or 0.
	Acked(ctx context.Context) (int64, error)
}

// Options describes the topics. Start from [Defaults]. Partitions, Replicas, the
// retentions and the sizes apply only to a topic that does not exist yet.
type Options struct {
	// Prefix starts every topic's name.
	Prefix     string
	Partitions int
	// Settled means that state is already stored by partition, so that users
	// must stay spread over exactly Partitions, even if the topic has gained more.
	Settled bool
	// Replicas is how many copies a topic has. 0 leaves that to the broker.
	Replicas int
	// Retention is how long telemetry and scores are kept, and EventRetention
	// how long the other topics are.
	Retention, EventRetention time.Duration
	// Lease is how long a silent worker keeps its partitions.
	Lease time.Duration
	// Log receives trouble that the adapter recovers from by itself.
	Log *slog.Logger
	// MaxBytes limits the size of the telemetry topic, and EventMaxBytes that of each
	// other one. A full topic drops its oldest records. 0 is no limit. Only NATS uses them.
	MaxBytes, EventMaxBytes int64
}

// Defaults returns the options for a new deployment.
func Defaults() Options {
	const day = 24 * time.Hour
	return Options{
		Prefix: "bubblemap", Partitions: 16, Retention: 3 * day, EventRetention: 30 * day,
		Lease: 6 * time.Second, Log: slog.New(slog.DiscardHandler),
	}
}

// Topics returns every topic.
func Topics() []Topic {
	return []Topic{Telemetry, Privilege, Device, Scores, Rejected, Undelivered, Audit}
}

// Name returns the topic's name on a broker.
func (o Options) Name(t Topic) string { return o.Prefix + "." + string(t) }

// Keep returns how long the topic keeps its records.
func (o Options) Keep(t Topic) time.Duration {
	if t == Telemetry || t == Scores {
		return o.Retention
	}
	return o.EventRetention
}

// MinRetention is the shortest retention of telemetry that draws no warning. A
// worker that was down, or a store restored from a backup, catches up from it.
const MinRetention = 24 * time.Hour
