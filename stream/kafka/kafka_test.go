package kafka_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/topic"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/internal/streamtest"
	"github.com/bubblemap/bubblemap/stream/kafka"
)

func TestConformanceWithTLSAndSCRAM(t *testing.T) {
	t.Parallel()
	c := testenv.NewCertificate(t)
	_, url := testenv.StartKafka(t, kfake.TLS(c.Server), kfake.EnableSASL(), kfake.Superuser("SCRAM-SHA-512", "worker", "s3cret"))
	url = strings.Replace(url, "//", "//worker:s3cret@", 1) + "?sasl=scram-sha-512&" + c.Options()
	streamtest.Broker(t, func(ctx context.Context, o stream.Options) (stream.Broker, error) { return kafka.Connect(ctx, url, o) })
}

func connect(t *testing.T, url string, options stream.Options) *kafka.Broker {
	t.Helper()
	b, err := kafka.Connect(t.Context(), url, options)
	testenv.Must(t, err)
	t.Cleanup(func() { b.Close() })
	return b
}

func TestPlainSASL(t *testing.T) {
	t.Parallel()
	_, url := testenv.StartKafka(t, kfake.EnableSASL(), kfake.Superuser("PLAIN", "worker", "s3cret"))
	connect(t, strings.Replace(url, "//", "//worker:s3cret@", 1), stream.Defaults())
	if _, err := kafka.Connect(t.Context(), strings.Replace(url, "//", "//worker:guess@", 1), stream.Defaults()); err == nil || strings.Contains(err.Error(), "guess") {
		t.Errorf("a wrong password gave %v", err)
	}
}

func kcat(t *testing.T, url, input string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, "kcat", append([]string{"-q", "-b", strings.TrimPrefix(url, "kafka://")}, args...)...)
	cmd.Stdin = strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("kcat: %v (`make test` installs it)\n%s", err, out)
	}
	return string(out)
}

// kcat is librdkafka, whose murmur2_random is Java's partitioner.
func TestAnIndependentClientAgreesOnPartitionsKeysAndHeaders(t *testing.T) {
	t.Parallel()
	_, url := testenv.StartKafka(t)
	b := connect(t, url, stream.Defaults())
	for _, codec := range []string{"none", "gzip", "snappy", "lz4", "zstd"} {
		var lines strings.Builder
		for i := range 20 {
			user := fmt.Sprintf("%s.%d@example.com", codec, i)
			fmt.Fprintf(&lines, "%s:%s%s\n", event.Escape(user), user, strings.Repeat(" ", 500))
		}
		kcat(t, url, lines.String(), "-P", "-t", "bubblemap.telemetry", "-K:", "-z", codec, "-X", "partitioner=murmur2_random")
	}
	count := 0
	_, err := topic.Read(t.Context(), b, stream.Telemetry, topic.Range{}, func(partition int, r stream.Record, _ int64) error {
		user := strings.TrimSpace(string(r.Value))
		if count++; partition != b.Partition(user) || r.User != event.Escape(user) {
			t.Errorf("%s is in partition %d with key %s, and we say %d", user, partition, r.User, b.Partition(user))
		}
		return nil
	})
	if err != nil || count != 100 {
		t.Errorf("read %d records, %v", count, err)
	}

	testenv.Must(t, b.Publish(t.Context(), []stream.Message{{Topic: stream.Privilege, User: "a.b", ID: "1", Value: []byte("{}")}}))
	got := kcat(t, url, "", "-C", "-e", "-t", "bubblemap.privilege", "-f", "%p %k %h %s")
	if want := fmt.Sprint(b.Partition("a.b"), " a%2Eb content-type=application/cloudevents+json {}"); got != want {
		t.Errorf("kcat read %q, want %q", got, want)
	}
}

func TestEveryWriteWaitsForAllReplicas(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t)
	var acks atomic.Int32
	cluster.ControlKey(int16(kmsg.Produce), func(r kmsg.Request) (kmsg.Response, error, bool) {
		acks.Store(int32(r.(*kmsg.ProduceRequest).Acks))
		return nil, nil, false
	})
	testenv.Must(t, connect(t, url, stream.Defaults()).Publish(t.Context(), []stream.Message{{Topic: stream.Telemetry, User: "a", Value: []byte("1")}}))
	if acks.Load() != -1 {
		t.Errorf("acks is %d", acks.Load())
	}
}

func TestExistingTopicsAreKeptAndChecked(t *testing.T) {
	t.Parallel()
	_, url := testenv.StartKafka(t, kfake.SeedTopics(6, "bubblemap.telemetry"))
	options := stream.Defaults()
	options.Partitions, options.Settled = 4, true
	b := connect(t, url, options)
	warnings, err := b.Check(t.Context())
	if text := strings.Join(warnings, "\n"); err != nil || !strings.Contains(text, "from 4 to 6") || !strings.Contains(text, "LogAppendTime") {
		t.Errorf("got %q, %v", warnings, err)
	}
	for i := range 100 {
		if p := b.Partition(fmt.Sprint(i)); p >= 4 {
			t.Fatalf("a user moved to the new partition %d", p)
		}
	}
	options.Partitions = 8
	if _, err := kafka.Connect(t.Context(), url, options); err == nil || !strings.Contains(err.Error(), "changed from 8 to 6") {
		t.Errorf("fewer partitions gave %v", err)
	}

	options.Prefix, options.Retention = "short", time.Hour
	if warnings, _ := connect(t, url, options).Check(t.Context()); len(warnings) != 1 || !strings.Contains(warnings[0], "retention of only 1h") {
		t.Errorf("got %q", warnings)
	}
}

func TestTheFirstWorkerAndLaterOnesPutAUsersEventsInOnePartition(t *testing.T) {
	t.Parallel()
	_, url := testenv.StartKafka(t, kfake.SeedTopics(32, "bubblemap.privilege"))
	options := stream.Defaults()
	for _, options.Settled = range []bool{false, true} {
		b := connect(t, url, options)
		for i := range 20 {
			testenv.Must(t, b.Publish(t.Context(), []stream.Message{{Topic: stream.Privilege, User: fmt.Sprint(i), Value: []byte("1")}}))
		}
	}
	extents, err := connect(t, url, options).Extents(t.Context(), stream.Privilege)
	testenv.Must(t, err)
	for p, extent := range extents {
		if extent.End%2 != 0 {
			t.Errorf("partition %d has %d events", p, extent.End)
		}
	}
}

// sniffer notes the client id in the header of each request that is read from it.
type sniffer struct {
	net.Conn
	ids     *sync.Map
	pending []byte
}

func (s *sniffer) Read(p []byte) (int, error) {
	n, err := s.Conn.Read(p)
	for s.pending = append(s.pending, p[:n]...); len(s.pending) > 4; {
		size := 4 + int(binary.BigEndian.Uint32(s.pending))
		if len(s.pending) < size {
			break
		}
		s.ids.Store(string(s.pending[14:][:binary.BigEndian.Uint16(s.pending[12:])]), true)
		s.pending = s.pending[size:]
	}
	return n, err
}

type sniffingListener struct {
	net.Listener
	ids *sync.Map
}

func (l sniffingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return &sniffer{Conn: conn, ids: l.ids}, err
}

func TestEveryRequestCarriesTheClientID(t *testing.T) {
	t.Parallel()
	var ids sync.Map
	_, url := testenv.StartKafka(t, kfake.ListenFn(func(network, address string) (net.Listener, error) {
		l, err := net.Listen(network, address)
		return sniffingListener{l, &ids}, err
	}))
	b := connect(t, url+"?client_id=pilot", stream.Defaults())
	awaitShares(t, map[*sharer]int{share(t, b): 16})
	publish(t, b, "alice", "1")
	awaitValues(t, b, "1")
	var got []any
	for id := range ids.Range {
		got = append(got, id)
	}
	if fmt.Sprint(got) != "[pilot]" {
		t.Errorf("the ids are %q", got)
	}
}
