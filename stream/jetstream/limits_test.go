package jetstream_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	js "github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/jetstream"
)

func small() stream.Options {
	options := stream.Defaults()
	options.Partitions, options.Lease = 2, 3*time.Second
	return options
}

// share runs Share until the test ends, and returns a check that it holds n partitions.
func share(t *testing.T, b *jetstream.Broker) (holds func(n int32) func() error) {
	var held atomic.Int32
	var sharing sync.WaitGroup
	sharing.Go(func() {
		b.Share(t.Context(), func(ctx context.Context, _ stream.Claim) {
			held.Add(1)
			<-ctx.Done()
			held.Add(-1)
		})
	})
	t.Cleanup(sharing.Wait)
	return func(n int32) func() error {
		return func() error {
			if got := held.Load(); got != n {
				return fmt.Errorf("it holds %d partitions, want %d", got, n)
			}
			return nil
		}
	}
}

func refuses(t *testing.T, b stream.Broker, cause string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if _, err := b.Check(t.Context()); !errors.Is(err, stream.ErrRefused) || !strings.Contains(err.Error(), cause) {
			return fmt.Errorf("the check gave %q, want a refusal for %q", fmt.Sprint(err), cause)
		}
		return nil
	})
}

func recovers(t *testing.T, b stream.Broker) {
	t.Helper()
	testenv.Eventually(t, func() error {
		_, err := b.Check(t.Context())
		return err
	})
}

func warns(t *testing.T, b stream.Broker, text string) bool {
	t.Helper()
	warnings, err := b.Check(t.Context())
	testenv.Must(t, err)
	return slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, text) })
}

func awaitWarning(t *testing.T, b stream.Broker, text string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		warnings, err := b.Check(t.Context())
		if err == nil && !strings.Contains(strings.Join(warnings, "\n"), text) {
			err = fmt.Errorf("the warnings are %q, want one with %q", warnings, text)
		}
		return err
	})
}

// upload sends so many batches of 64 KiB as a device does, past the worker.
func upload(t *testing.T, conn *nats.Conn, batches int) (err error) {
	device, _ := js.New(conn)
	for i := 0; i < batches && err == nil; i++ {
		_, err = device.Publish(t.Context(), "bubblemap.telemetry.a.phone", make([]byte, 64<<10))
	}
	return err
}

func streamOf(t *testing.T, conn *nats.Conn, name string) js.Stream {
	t.Helper()
	manager, _ := js.New(conn)
	s, err := manager.Stream(t.Context(), "BUBBLEMAP_"+name)
	testenv.Must(t, err)
	return s
}

func edit(t *testing.T, conn *nats.Conn, name string, change func(*js.StreamConfig)) {
	t.Helper()
	manager, _ := js.New(conn)
	config := streamOf(t, conn, name).CachedInfo().Config
	change(&config)
	_, err := manager.UpdateStream(t.Context(), config)
	testenv.Must(t, err)
}

func TestAFullStoreFailsTheCheckThoughOnlyDevicesWrite(t *testing.T) {
	t.Parallel()
	for _, full := range []string{"server", "account", "stream"} {
		t.Run(full, func(t *testing.T) {
			t.Parallel()
			options := &server.Options{}
			if full == "server" {
				options.JetStreamMaxStore, options.JetStreamMaxMemory = 2<<20, 2<<20
			}
			s := testenv.StartNATS(t, options)
			b, conn := connect(t, s.ClientURL(), small())
			switch full {
			case "account":
				testenv.LimitNATS(t, s, func(l *server.JetStreamAccountLimits) { l.MaxStore = 2 << 20 })
			case "stream":
				edit(t, conn, "TELEMETRY", func(c *js.StreamConfig) { c.MaxBytes, c.Discard = 2<<20, js.DiscardNew })
			}
			testenv.Eventually(t, share(t, b)(2))
			testenv.Must(t, upload(t, conn, 16))
			recovers(t, b)

			if upload(t, conn, 32) == nil {
				t.Fatal("the store took more than its limit")
			}
			refuses(t, b, "is full")
			testenv.Must(t, streamOf(t, conn, "TELEMETRY").Purge(t.Context()))
			recovers(t, b)
		})
	}
}

func TestAnAccountThatIsFillingDrawsAWarning(t *testing.T) {
	t.Parallel()
	s := testenv.StartNATS(t, nil)
	testenv.LimitNATS(t, s, func(l *server.JetStreamAccountLimits) { l.MaxStore = 4 << 20 })
	b, conn := connect(t, s.ClientURL(), small())
	testenv.Must(t, upload(t, conn, 48)) // 75%
	if warns(t, b, "80%") {
		t.Error("it warned too soon")
	}
	testenv.Must(t, upload(t, conn, 6)) // 84%
	awaitWarning(t, b, "80%")
}

// A hosted account has limits for each number of replicas, and may have none for three.
func TestAnAccountWithTiersGetsTheReplicasThatItMayHaveAndIsWatched(t *testing.T) {
	t.Parallel()
	for _, replicas := range []int{1, 3} {
		t.Run(fmt.Sprint("R", replicas), func(t *testing.T) {
			t.Parallel()
			servers := testenv.StartNATSClusterOf(t, 3)
			for _, s := range servers {
				testenv.Must(t, s.GlobalAccount().UpdateJetStreamLimits(map[string]server.JetStreamAccountLimits{
					fmt.Sprint("R", replicas): {MaxMemory: -1, MaxStore: 4 << 20, MaxStreams: -1, MaxConsumers: -1},
				}))
			}
			b, conn := connect(t, servers[0].ClientURL(), small())
			if got := streamOf(t, conn, "TELEMETRY").CachedInfo().Config.Replicas; got != replicas {
				t.Errorf("the stream has %d replicas", got)
			}
			testenv.Must(t, upload(t, conn, 54)) // 84%
			awaitWarning(t, b, "80%")
			_ = upload(t, conn, 20) // the servers learn of each other's usage late, so it may all fit
			refuses(t, b, "is full")
		})
	}
}

func TestAUserWhoMayNotAskAboutTheAccountPassesTheCheck(t *testing.T) {
	t.Parallel()
	s := testenv.StartNATS(t, &server.Options{Users: []*server.User{{
		Username: "worker", Password: "s3cret", Permissions: &server.Permissions{Publish: &server.SubjectPermission{Deny: []string{"$JS.API.INFO"}}},
	}}})
	b, _ := connect(t, "nats://worker:s3cret@"+s.Addr().String(), small())
	testenv.Eventually(t, share(t, b)(2))
	_, err := b.Check(t.Context())
	testenv.Must(t, err)
}

func TestARefusedEventFailsTheCheckAndAnOversizedOneDoesNot(t *testing.T) {
	t.Parallel()
	b, conn := connect(t, testenv.StartNATS(t, nil).ClientURL(), small())
	edit(t, conn, "AUDIT", func(c *js.StreamConfig) { c.MaxMsgs, c.MaxMsgSize, c.Discard = 1, 100, js.DiscardNew })
	publish := func(size int) error {
		return b.Publish(t.Context(), []stream.Message{{Topic: stream.Audit, Value: make([]byte, size)}})
	}
	if publish(200) == nil {
		t.Fatal("the stream took an oversized message")
	}
	_, err := b.Check(t.Context())
	testenv.Must(t, errors.Join(err, publish(1)))
	if publish(1) == nil {
		t.Fatal("the stream took a second message")
	}
	refuses(t, b, "writes to bubblemap.audit")
	testenv.Must(t, streamOf(t, conn, "AUDIT").Purge(t.Context()))
	testenv.Must(t, publish(1))
	_, err = b.Check(t.Context())
	testenv.Must(t, err)
}

func TestAnAccountThatRequiresSizesWorksOnceTheyAreSet(t *testing.T) {
	t.Parallel()
	s, options := testenv.StartNATS(t, nil), small()
	// There is room for one replica of each stream, and no more.
	testenv.LimitNATS(t, s, func(l *server.JetStreamAccountLimits) { l.MaxBytesRequired, l.MaxStore = true, 12<<20 })
	if _, err := jetstream.Connect(t.Context(), s.ClientURL(), options); err == nil || !strings.Contains(err.Error(), "topics.max_bytes") {
		t.Errorf("no sizes gave %v", err)
	}
	options.MaxBytes, options.EventMaxBytes = 4<<20, 1<<20
	b, conn := connect(t, s.ClientURL(), options)
	_, err := b.Secret(t.Context())
	testenv.Must(t, err)
	testenv.Eventually(t, share(t, b)(2))
	if warns(t, b, "has reached its size limit") {
		t.Error("an empty stream counts as full")
	}

	testenv.Must(t, upload(t, conn, 100))
	if held := streamOf(t, conn, "TELEMETRY").CachedInfo().State; held.Bytes > 4<<20 || held.LastSeq != 100 {
		t.Errorf("the stream holds %+v, want the latest 4 MiB", held)
	}
	if !warns(t, b, "has reached its size limit") {
		t.Error("the limit cut the retention to seconds, without a warning")
	}
}

func TestASizeThatAnExistingStreamLacksDrawsAWarning(t *testing.T) {
	t.Parallel()
	url, options := testenv.StartNATS(t, nil).ClientURL(), small()
	connect(t, url, options)
	options.MaxBytes = 1 << 20
	if b, _ := connect(t, url, options); !warns(t, b, "topics.max_bytes") {
		t.Error("the setting was ignored in silence")
	}
}

func TestAWorkerThatCanGetNoPartitionFailsTheCheck(t *testing.T) {
	t.Parallel()
	for cause, change := range map[string]func(*server.JetStreamAccountLimits){
		"max_consumers": func(l *server.JetStreamAccountLimits) { l.MaxConsumers = 2 },
		"max_streams":   func(l *server.JetStreamAccountLimits) { l.MaxStreams = len(stream.Topics()) },
	} {
		t.Run(cause, func(t *testing.T) {
			t.Parallel()
			s := testenv.StartNATS(t, nil)
			testenv.LimitNATS(t, s, change)
			b, _ := connect(t, s.ClientURL(), small())
			holds := share(t, b)
			refuses(t, b, cause)
			if b.Joined() == nil {
				t.Error("it says that it has joined")
			}
			testenv.LimitNATS(t, s, func(*server.JetStreamAccountLimits) {})
			testenv.Eventually(t, holds(2))
			recovers(t, b)
			testenv.Must(t, b.Joined())
		})
	}
}

func TestAWorkerThatStandsByPassesTheCheck(t *testing.T) {
	t.Parallel()
	url, options := testenv.StartNATS(t, nil).ClientURL(), small()
	options.Partitions, options.Lease = 1, time.Minute
	first, _ := connect(t, url, options)
	testenv.Eventually(t, share(t, first)(1))
	second, _ := connect(t, url, options)
	holds := share(t, second)
	testenv.Eventually(t, second.Joined)
	_, err := second.Check(t.Context())
	testenv.Must(t, errors.Join(err, holds(0)()))
}

func TestAPartitionWhoseConsumerWasDeletedIsClaimedAgain(t *testing.T) {
	t.Parallel()
	b, conn := connect(t, testenv.StartNATS(t, nil).ClientURL(), small())
	holds := share(t, b)
	testenv.Eventually(t, holds(2))
	tokens := streamOf(t, conn, "PARTITIONS")
	testenv.Must(t, tokens.DeleteConsumer(t.Context(), "1"))
	testenv.Eventually(t, func() error {
		consumer, err := tokens.Consumer(t.Context(), "1")
		if err == nil && consumer.CachedInfo().Delivered.Consumer == 0 {
			err = errors.New("nobody has asked for the partition")
		}
		return errors.Join(err, holds(2)())
	})
}

func TestAServerBefore211IsRefused(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Must(t, err)
	defer listener.Close()
	go func() { // as much of a server as it takes to connect
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		defer conn.Close()
		fmt.Fprint(conn, `INFO {"version":"2.10.27","proto":1,"headers":true,"max_payload":1048576}`+"\r\n")
		for lines := bufio.NewScanner(conn); lines.Scan(); {
			if lines.Text() == "PING" {
				fmt.Fprint(conn, "PONG\r\n")
			}
		}
	}()
	_, err = jetstream.Connect(t.Context(), "nats://"+listener.Addr().String(), small())
	if err == nil || !strings.Contains(err.Error(), "2.10.27") || !strings.Contains(err.Error(), "2.11 or later") {
		t.Errorf("got %v", err)
	}
}

func TestAClusterBehindOneURLGetsAllTheReplicasThatItCanHold(t *testing.T) {
	t.Parallel()
	for _, size := range []int{2, 3} {
		t.Run(fmt.Sprint(size, " servers"), func(t *testing.T) {
			t.Parallel()
			b, conn := connect(t, testenv.StartNATSClusterOf(t, size)[0].ClientURL(), small())
			_, err := b.Secret(t.Context())
			testenv.Must(t, err)
			testenv.Eventually(t, share(t, b)(2))
			for _, topic := range append(stream.Topics(), "key", "partitions") {
				name := strings.ToUpper(string(topic))
				if got := streamOf(t, conn, name).CachedInfo().Config.Replicas; got != size {
					t.Errorf("%s has %d replicas", name, got)
				}
				recovers(t, b)
				if got := warns(t, b, name+" has 2 replicas"); got != (size == 2) {
					t.Errorf("%s: warned is %v", name, got)
				}
			}
		})
	}
}

func TestAServerThatIsDownDoesNotCostANewStreamAReplica(t *testing.T) {
	t.Parallel()
	servers := testenv.StartNATSClusterOf(t, 3)
	follower := slices.IndexFunc(servers, func(s *server.Server) bool { return !s.JetStreamIsLeader() })
	servers[follower].Shutdown()
	_, conn := connect(t, servers[(follower+1)%3].ClientURL(), small())
	if got := streamOf(t, conn, "TELEMETRY").CachedInfo().Config.Replicas; got != 3 {
		t.Errorf("the stream has %d replicas", got)
	}
}

func TestConformanceThroughALeafNodeToADomain(t *testing.T) {
	t.Parallel()
	port := testenv.FreePort(t)
	hub := testenv.StartNATS(t, &server.Options{ServerName: "hub", JetStreamDomain: "hub", LeafNode: server.LeafNodeOpts{Host: "127.0.0.1", Port: port}})
	leaf := testenv.StartNATS(t, &server.Options{ServerName: "edge", JetStreamDomain: "edge", LeafNode: server.LeafNodeOpts{
		Remotes: []*server.RemoteLeafOpts{{URLs: []*url.URL{{Scheme: "nats", Host: testenv.Address(port)}}}},
	}})
	if _, err := jetstream.Connect(t.Context(), leaf.ClientURL()+"?domain=a.b", small()); err == nil || !strings.Contains(err.Error(), "without dots") {
		t.Errorf("a malformed domain gave %v", err)
	}
	if _, err := jetstream.Connect(t.Context(), leaf.ClientURL()+"?domain=other", small()); err == nil || !strings.Contains(err.Error(), `domain "other"`) {
		t.Errorf("an unknown domain gave %v", err)
	}
	testenv.Eventually(t, func() error {
		b, err := jetstream.Connect(t.Context(), leaf.ClientURL()+"?domain=hub", small())
		if err == nil {
			b.Close()
		}
		return err
	})
	if at, edge := hub.GlobalAccount().JetStreamUsage().Streams, leaf.GlobalAccount().JetStreamUsage().Streams; at != len(stream.Topics()) || edge != 0 {
		t.Errorf("the hub has %d streams and the leaf %d", at, edge)
	}
	conform(t, leaf.ClientURL()+"?domain=hub")
}
