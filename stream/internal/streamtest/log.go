// Package streamtest is the conformance suite of the stream adapters. All pass
// [Log], and those for brokers also pass [Broker].
package streamtest

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/stream"
)

const patience = time.Minute

// Opener returns a reader of the partition that holds a user's telemetry, from
// its start.
type Opener func(user string) stream.Reader

// Log tests that what a sink publishes is read back. The log that fresh returns
// must be empty.
func Log(t *testing.T, fresh func(*testing.T) (stream.Sink, Opener)) {
	t.Run("records come back whole and in order", func(t *testing.T) {
		sink, open := fresh(t)
		var messages []stream.Message
		for i := range 3000 {
			size := 10
			if i%500 == 1 {
				size = 800 << 10
			}
			messages = append(messages, message("alice", fmt.Sprintf(`{"n":%d,"é":%q}`, i, strings.Repeat("x", size))))
		}
		must(t, sink.Publish(t.Context(), nil))
		must(t, sink.Publish(t.Context(), messages[:1]))
		must(t, sink.Publish(t.Context(), messages[1:]))
		records := read(t, open("alice"), len(messages))
		for i, r := range records {
			if string(r.Value) != string(messages[i].Value) || i > 0 && r.Offset <= records[i-1].Offset {
				t.Fatalf("record %d is %.20s at offset %d", i, r.Value, r.Offset)
			}
		}
	})

	t.Run("a read that is given up loses nothing", func(t *testing.T) {
		sink, open := fresh(t)
		must(t, sink.Publish(t.Context(), []stream.Message{message("alice", "1"), message("alice", "2")}))
		reader := open("alice")
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		early, err := reader.Read(ended)
		if err != nil && !errors.Is(err, context.Canceled) {
			t.Fatal(err)
		}
		if got := values(append(early, read(t, reader, 2-len(early))...)); got != "1 2" {
			t.Errorf("read %q", got)
		}
	})
}

func message(user, value string) stream.Message {
	return stream.Message{Topic: stream.Telemetry, User: user, Device: "phone", Value: []byte(value)}
}

// read returns at least n records, and closes the reader.
func read(t *testing.T, reader stream.Reader, n int) (all []stream.Record) {
	t.Helper()
	defer reader.Close()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for len(all) < n {
		records, err := reader.Read(ctx)
		if err != nil {
			t.Fatalf("after %d of %d records: %v", len(all), n, err)
		}
		all = append(all, records...)
	}
	return all
}

func values(records []stream.Record) string {
	var all []string
	for _, r := range records {
		all = append(all, string(r.Value))
	}
	return strings.Join(all, " ")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
