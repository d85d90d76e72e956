package jetstream

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/stream"
)

const pullRecords = 2048

// puller takes a consumer's records, with one request open at a time.
//
// The client's own iterator stalls until its heartbeat runs out if a request finds
// no responder or ends exactly on its byte limit, and loses a record that looks like
// a status. Its FetchBytes makes room for a million messages on every call.
type puller struct {
	conn             *nats.Conn
	api              string // starts the subjects of JetStream's API
	stream, consumer string
	maxBytes         int
	add              func(stream.Record)
	delivered        uint64
}

// run pulls until ctx ends or the consumer fails.
func (p *puller) run(ctx context.Context) error {
	// A channel, since NextMsg would take a record with a Status header for a status.
	inbox := make(chan *nats.Msg, pullRecords+1)
	sub, err := p.conn.ChanSubscribe(p.conn.NewInbox(), inbox)
	if err != nil {
		return err
	}
	defer func() { _ = sub.Unsubscribe() }()
	for began := time.Now(); ; {
		err := p.pull(ctx, sub.Subject, inbox)
		switch {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case errors.Is(err, nats.ErrNoResponders) && time.Since(began) < requestTimeout:
			// In a cluster, word of a new consumer may not have reached our server yet.
			wait.For(ctx, 10*time.Millisecond)
		case err != nil:
			return err
		}
	}
}

// pull makes one request. The server ends it with a status, unless its last
// record uses up the bytes.
func (p *puller) pull(ctx context.Context, replyTo string, inbox <-chan *nats.Msg) error {
	request := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,"expires":%d}`, pullRecords, p.maxBytes, requestTimeout/5)
	if err := p.conn.PublishRequest(p.api+"CONSUMER.MSG.NEXT."+p.stream+"."+p.consumer, replyTo, request); err != nil {
		return err
	}
	for room := p.maxBytes; room > 0; {
		m, err := next(ctx, inbox)
		if err != nil {
			return err
		}
		if m.Reply == "" { // only records have one, whatever headers their publisher set
			return p.ended(m.Header, room)
		}
		room -= m.Size()
		if err := p.deliver(m); err != nil {
			return err
		}
	}
	return nil
}

func next(ctx context.Context, inbox <-chan *nats.Msg) (*nats.Msg, error) {
	if len(inbox) > 0 && ctx.Err() == nil { // spares the timer
		return <-inbox, nil
	}
	select {
	case m := <-inbox:
		return m, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(requestTimeout):
		return nil, nats.ErrTimeout
	}
}

// ended returns nil if a request ran its course.
func (p *puller) ended(status nats.Header, room int) error {
	if status.Get("Status") == "503" {
		return nats.ErrNoResponders
	}
	description := status.Get("Description")
	switch description {
	case "Request Timeout", "Batch Completed":
		return nil
	case "Message Size Exceeds MaxBytes":
		if room < p.maxBytes {
			return nil
		}
		return fmt.Errorf("a record is over %d bytes, which the server's max_payload does not allow: raise it again", p.maxBytes)
	}
	return fmt.Errorf("the server answered %q", description)
}

func (p *puller) deliver(m *nats.Msg) error {
	meta, err := m.Metadata()
	if err != nil {
		return err
	}
	if p.delivered++; meta.Sequence.Consumer != p.delivered {
		return errors.New("a delivery was lost on the way")
	}
	record := stream.Record{Offset: int64(meta.Sequence.Stream), Time: meta.Timestamp.UnixMilli(), Value: m.Data}
	if tokens := strings.Split(m.Subject, "."); len(tokens) >= 4 {
		record.User, record.Device = tokens[len(tokens)-2], tokens[len(tokens)-1]
	}
	p.add(record)
	return nil
}
