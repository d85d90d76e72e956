// Package jetstream is a [stream.Broker] on NATS JetStream 2.11 or later.
//
// Devices publish to <prefix>.telemetry.<user>.<device>. The stream rewrites
// that subject to start with a hash of the user, which makes partitions that
// publishers need not know of. The other topics have one partition each.
package jetstream

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"hash/fnv"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	js "github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/endpoint"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/internal/refusal"
)

const requestTimeout = 5 * time.Second

// Broker is a connection to NATS.
type Broker struct {
	conn       *nats.Conn
	js         js.JetStream
	api        string // starts the subjects of JetStream's API
	options    stream.Options
	partitions int
	// link ends when the connection drops. The server that answers next may hold
	// a different log, so readers do not carry on across that.
	link atomic.Pointer[link]

	refusals     *refusal.List
	joined       atomic.Bool
	fewReplicas  *sync.Map    // by stream: its replicas, if too few
	askAccountAt atomic.Int64 // in Unix nanoseconds: when the account's limits may next be asked for
}

type link struct {
	context.Context
	drop context.CancelCauseFunc
}

var (
	_ stream.Broker = (*Broker)(nil)
	_ stream.Joiner = (*Broker)(nil)
)

// Connect opens nats://[user:password@|token@]host:port[,host:port…], or tls://
// likewise, and creates the streams that do not exist. The options creds, ca,
// cert and key each name a file, and domain names a JetStream domain.
func Connect(ctx context.Context, url string, options stream.Options) (*Broker, error) {
	e, err := endpoint.Parse(url, "4222", "creds", "domain")
	if err != nil {
		return nil, fmt.Errorf("NATS: %w", err)
	}
	domain := e.Options.Get("domain")
	if e.Options.Has("domain") && (domain == "" || strings.ContainsAny(domain, ".*> \t\r\n")) {
		return nil, errors.New("NATS: the URL's option domain must be a name without dots, spaces, * or >")
	}
	b := &Broker{options: options, refusals: &refusal.List{}, fewReplicas: &sync.Map{}}
	b.relink()
	settings := []nats.Option{
		nats.Name("bubblemap"), nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond),
		nats.IgnoreAuthErrorAbort(), nats.PingInterval(requestTimeout), nats.FlusherTimeout(2 * requestTimeout),
		nats.ReconnectBufSize(-1), // fail at once while disconnected, so that the caller knows
		nats.DisconnectErrHandler(func(*nats.Conn, error) { b.relink() }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { options.Log.Warn("NATS", "error", err) }),
	}
	if e.Scheme == "tls" {
		e.RequireTLS()
	}
	if e.TLS != nil {
		settings = append(settings, nats.Secure(e.TLS))
	}
	switch {
	case e.Options.Has("creds"):
		settings = append(settings, nats.UserCredentials(e.Options.Get("creds")))
	case e.Password != "":
		settings = append(settings, nats.UserInfo(e.User, e.Password))
	case e.User != "":
		settings = append(settings, nats.Token(e.User))
	}
	if b.conn, err = nats.Connect(e.String(), settings...); err != nil {
		return nil, fmt.Errorf("cannot reach NATS at %s: %w", e, err)
	}
	if err := b.open(ctx, domain); err != nil {
		b.conn.Close()
		return nil, fmt.Errorf("NATS at %s: %w", e, err)
	}
	return b, nil
}

// open finds JetStream, in the domain if one is given, and creates the streams.
func (b *Broker) open(ctx context.Context, domain string) (err error) {
	// The server that we talk to may only be the way to another domain. Share checks that one.
	if version := b.conn.ConnectedServerVersion(); tooOld(version) && (domain == "" || domain == b.conn.ConnectedDomain()) {
		return fmt.Errorf("the server is version %s: %w", version, errTooOld)
	}
	settings := []js.JetStreamOpt{js.WithDefaultTimeout(requestTimeout), js.WithPublishAsyncTimeout(requestTimeout)}
	absent := errors.New("JetStream is not enabled: start the server with -js, or on a leaf node give the URL the option domain")
	if domain == "" {
		b.api = js.DefaultAPIPrefix
		b.js, err = js.New(b.conn, settings...)
	} else {
		b.api, absent = "$JS."+domain+".API.", fmt.Errorf("no JetStream answers in the domain %q", domain)
		b.js, err = js.NewWithDomain(b.conn, domain, settings...)
	}
	if err == nil {
		err = b.createStreams(ctx)
	}
	if errors.Is(err, nats.ErrNoResponders) {
		return absent
	}
	return err
}

func tooOld(version string) bool {
	var major, minor int
	_, err := fmt.Sscanf(version, "%d.%d", &major, &minor)
	return err == nil && (major < 2 || major == 2 && minor < 11)
}

func (b *Broker) relink() {
	ctx, drop := context.WithCancelCause(context.Background())
	if old := b.link.Swap(&link{ctx, drop}); old != nil {
		old.drop(errors.New("lost the connection to NATS"))
	}
}

// Close drops the connection.
func (b *Broker) Close() error {
	b.conn.Close()
	return nil
}

// streamName returns a name such as BUBBLEMAP_TELEMETRY.
func (b *Broker) streamName(topic stream.Topic) string {
	return strings.ToUpper(b.options.Prefix + "_" + string(topic))
}

// subject is where a message is published.
func (b *Broker) subject(m stream.Message) string {
	if m.Topic == stream.Telemetry || m.Topic == stream.Privilege {
		return b.options.Name(m.Topic) + "." + event.Escape(m.User) + "." + event.Escape(m.Device)
	}
	return b.options.Name(m.Topic)
}

// filter matches the stored subjects of one partition.
func (b *Broker) filter(topic stream.Topic, partition int) string {
	if topic == stream.Telemetry {
		return b.options.Name(topic) + "." + strconv.Itoa(partition) + ".*.*"
	}
	return ""
}

// Partition mirrors the server's partition() transform.
func (b *Broker) Partition(user string) int {
	h := fnv.New32a()
	h.Write([]byte(event.Escape(user)))
	return int(h.Sum32() % uint32(b.partitions))
}

// Secret implements [stream.Broker]. Its subject lies outside the prefix, so
// that a permission to read every topic does not reach it.
func (b *Broker) Secret(ctx context.Context) ([]byte, error) {
	subject := "_" + b.options.Prefix + ".key"
	s, err := b.ensureSmall(ctx, js.StreamConfig{
		Name: b.streamName("key"), Subjects: []string{subject}, MaxMsgs: 1, Discard: js.DiscardNew,
		DenyDelete: true, DenyPurge: true,
	})
	if err != nil {
		return nil, err
	}
	m, err := retryUntilSettled(ctx, func(ctx context.Context) (*js.RawStreamMsg, error) {
		var refused error // as when another was first
		if s.CachedInfo().State.Msgs == 0 {
			_, refused = b.js.Publish(ctx, subject, []byte(rand.Text()+rand.Text()))
		}
		m, err := s.GetLastMsgForSubject(ctx, subject)
		if errors.Is(err, js.ErrMsgNotFound) { // the other's may not be stored yet
			err = errors.Join(explain(refused), errUnsettled)
		}
		return m, err
	})
	if err != nil {
		return nil, fmt.Errorf("reading the signing key: %w", err)
	}
	return m.Data, nil
}
