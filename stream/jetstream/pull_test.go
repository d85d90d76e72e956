package jetstream

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	js "github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/stream"
)

// holding returns a broker with n records on the rejects topic.
func holding(t *testing.T, n int) *Broker {
	b, err := Connect(t.Context(), testenv.StartNATS(t, nil).ClientURL(), stream.Defaults())
	testenv.Must(t, err)
	t.Cleanup(func() { b.Close() })
	messages := make([]stream.Message, n)
	for i := range messages {
		messages[i] = stream.Message{Topic: stream.Rejected, Value: []byte("{}")}
	}
	testenv.Must(t, b.Publish(t.Context(), messages))
	return b
}

func newConsumer(t *testing.T, b *Broker) {
	config := js.ConsumerConfig{Name: "c", AckPolicy: js.AckNonePolicy, MemoryStorage: true}
	if _, err := b.js.CreateConsumer(t.Context(), b.streamName(stream.Rejected), config); err != nil {
		t.Error(err)
	}
}

// pullAll returns nil once it has n records.
func pullAll(t *testing.T, b *Broker, n, maxBytes int) error {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	p := puller{api: js.DefaultAPIPrefix, conn: b.conn, stream: b.streamName(stream.Rejected), consumer: "c", maxBytes: maxBytes, add: func(r stream.Record) {
		if r.Offset == int64(n) {
			stop()
		}
	}}
	if err := p.run(ctx); !errors.Is(err, context.Canceled) {
		return err
	}
	return b.js.DeleteConsumer(t.Context(), p.stream, p.consumer)
}

func TestPullingGoesOnWhereverARequestEnds(t *testing.T) {
	b := holding(t, pullRecords+1)
	newConsumer(t, b)
	testenv.Must(t, pullAll(t, b, pullRecords+1, 1<<20))
	// A record is under 150 bytes, so one of these limits is met exactly.
	for maxBytes := 150; maxBytes < 300; maxBytes++ {
		newConsumer(t, b)
		if err := pullAll(t, b, 4, maxBytes); err != nil {
			t.Fatalf("with %d bytes: %v", maxBytes, err)
		}
	}
}

func TestPullingWaitsForWordOfTheConsumer(t *testing.T) {
	b := holding(t, 1)
	var creating sync.WaitGroup
	defer creating.Wait()
	creating.Go(func() {
		time.Sleep(100 * time.Millisecond)
		newConsumer(t, b)
	})
	testenv.Must(t, pullAll(t, b, 1, 1<<20))
}

func TestARecordThatFitsNoRequestIsAnError(t *testing.T) {
	b := holding(t, 1)
	newConsumer(t, b)
	if err := pullAll(t, b, 1, 10); err == nil || !strings.Contains(err.Error(), "max_payload") {
		t.Errorf("got %v", err)
	}
}
