package kafka_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/kafka"
)

const keyTopic = "_bubblemap.key"

func admin(t *testing.T, cluster *kfake.Cluster) *kafkago.Client {
	transport := &kafkago.Transport{}
	t.Cleanup(transport.CloseIdleConnections)
	return &kafkago.Client{Addr: kafkago.TCP(cluster.ListenAddrs()...), Transport: transport}
}

func warnings(t *testing.T, b *kafka.Broker) string {
	t.Helper()
	all, err := b.Check(t.Context())
	testenv.Must(t, err)
	return strings.Join(all, "\n")
}

func TestALeaseBelowKafkasMinimumIsARefusal(t *testing.T) {
	t.Parallel()
	_, url := testenv.StartKafka(t)
	options := stream.Defaults()
	options.Lease = 600 * time.Millisecond
	b := connect(t, url, options)
	share(t, b)
	awaitRefusal(t, b, "group.min.session.timeout.ms")
}

func TestARefusalEndsWhenTheGroupLetsTheWorkerIn(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t)
	denied := cluster.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.JoinGroup}, Err: kerr.GroupAuthorizationFailed, Count: -1})
	b := connect(t, url, stream.Defaults())
	w := share(t, b)
	awaitRefusal(t, b, "ACL")
	denied.Remove()
	awaitShares(t, map[*sharer]int{w: 16})
	warnings(t, b)
}

func TestNewTopicsTakeWritesWithOneBrokerDown(t *testing.T) {
	t.Parallel()
	for brokers, want := range map[int]string{1: "1", 2: "1", 3: "2", 5: "2"} {
		cluster, url := testenv.StartKafka(t, kfake.NumBrokers(brokers))
		if got := warnings(t, connect(t, url, stream.Defaults())); got != "" {
			t.Errorf("%d brokers: %s", brokers, got)
		}
		awaitSetting(t, admin(t, cluster), "bubblemap.privilege", "min.insync.replicas", want)
	}
}

func TestATopicThatNeedsEveryReplicaDrawsAWarning(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t, kfake.NumBrokers(2))
	createTopic(t, admin(t, cluster), "bubblemap.privilege", 16, 2, "min.insync.replicas", "2")
	if got := warnings(t, connect(t, url, stream.Defaults())); !strings.Contains(got, "bubblemap.privilege has min.insync.replicas=2") {
		t.Errorf("got %q", got)
	}
}

func TestOnlyOurOwnTopicsAreAskedAbout(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t)
	var all atomic.Bool
	cluster.ControlKey(int16(kmsg.Metadata), func(r kmsg.Request) (kmsg.Response, error, bool) {
		if r.(*kmsg.MetadataRequest).Topics == nil {
			all.Store(true)
		}
		return nil, nil, false
	})
	b := connect(t, url, stream.Defaults())
	awaitShares(t, map[*sharer]int{share(t, b): 16})
	if all.Load() {
		t.Error("the metadata of every topic was asked for")
	}
}

func TestTheKeysTopicIsMadeToKeepItForEver(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t, kfake.SeedTopics(1, keyTopic))
	configure(t, admin(t, cluster), keyTopic, "retention.bytes", "10")
	_, err := connect(t, url, stream.Defaults()).Secret(t.Context())
	testenv.Must(t, err)
	awaitSetting(t, admin(t, cluster), keyTopic, "retention.ms", "-1")
	awaitSetting(t, admin(t, cluster), keyTopic, "retention.bytes", "-1")
}

func TestAKeyThatMayExpireIsNotMadeAndOneThatIsThereDrawsAWarning(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t, kfake.SeedTopics(1, keyTopic))
	deny := kfake.Fault{Keys: []kmsg.Key{kmsg.IncrementalAlterConfigs}, Err: kerr.TopicAuthorizationFailed, Count: -1}
	denied := cluster.Fault(deny)
	b := connect(t, url, stream.Defaults())
	if _, err := b.Secret(t.Context()); err == nil || !strings.Contains(err.Error(), "retention.ms=-1") {
		t.Fatalf("got %v", err)
	}

	denied.Remove()
	key, err := b.Secret(t.Context())
	testenv.Must(t, err)
	configure(t, admin(t, cluster), keyTopic, "retention.ms", "604800000")
	cluster.Fault(deny)
	b = connect(t, url, stream.Defaults())
	if again, err := b.Secret(t.Context()); string(again) != string(key) || err != nil {
		t.Errorf("got %q, %v", again, err)
	}
	if got := warnings(t, b); !strings.Contains(got, "retention.ms=-1") {
		t.Errorf("got %q", got)
	}
}

func TestALostKeyIsNotReplacedInSilence(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t)
	b := connect(t, url, stream.Defaults())
	_, err := b.Secret(t.Context())
	testenv.Must(t, err)
	configure(t, admin(t, cluster), keyTopic, "retention.ms", "0")
	testenv.Eventually(t, func() error {
		cluster.ApplyRetention()
		offsets, err := admin(t, cluster).ListOffsets(t.Context(), &kafkago.ListOffsetsRequest{Topics: map[string][]kafkago.OffsetRequest{keyTopic: {kafkago.FirstOffsetOf(0)}}})
		if err == nil && offsets.Topics[keyTopic][0].FirstOffset == 0 {
			err = errors.New("the key is still there")
		}
		return err
	})
	if _, err := b.Secret(t.Context()); err == nil || !strings.Contains(err.Error(), "has been deleted") {
		t.Errorf("got %v", err)
	}
}

func TestALeaderThatIsNotReadyYetIsWaitedFor(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t)
	b := connect(t, url, stream.Defaults())
	stumble := func() {
		for _, key := range []kmsg.Key{kmsg.Fetch, kmsg.Produce, kmsg.ListOffsets} {
			cluster.Fault(kfake.Fault{Keys: []kmsg.Key{key}, Err: kerr.NotLeaderForPartition, Count: 2})
		}
	}
	stumble()
	_, err := b.Secret(t.Context())
	testenv.Must(t, err)
	stumble()
	publish(t, b, "alice", "1")
	awaitValues(t, b, "1")
}

func TestABatchIsCutToTheTopicsSizeLimit(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t)
	createTopic(t, admin(t, cluster), "bubblemap.telemetry", 2, 3, "max.message.bytes", "2000")
	testSizeLimit(t, connect(t, url, stream.Defaults()))
}

func TestARebalanceStartsOnlyTheWorkThatMoves(t *testing.T) {
	t.Parallel()
	_, url := testenv.StartKafka(t)
	options := stream.Defaults()
	options.Partitions = 12
	join := func() *sharer { return share(t, connect(t, url, options)) }
	a := join()
	awaitShares(t, map[*sharer]int{a: 12})
	b := join()
	awaitShares(t, map[*sharer]int{a: 6, b: 6})
	c := join()
	awaitShares(t, map[*sharer]int{a: 4, b: 4, c: 4})
	b.leave()
	awaitShares(t, map[*sharer]int{a: 6, c: 6})
	if got := []int32{a.starts.Load(), b.starts.Load(), c.starts.Load()}; !slices.Equal(got, []int32{12 + 2, 6, 4 + 2}) {
		t.Errorf("the members started work %v times", got)
	}
	testenv.Eventually(t, func() error { return a.claim().Ack(t.Context(), 1) })
}

func TestAPartitionMovesOnlyAfterItsWorkHasEnded(t *testing.T) {
	t.Parallel()
	_, url := testenv.StartKafka(t)
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	var working [16]atomic.Int32
	for _, want := range []int32{16, 8} {
		var held atomic.Int32
		b := connect(t, url, stream.Defaults())
		running.Go(func() {
			b.Share(ctx, func(ctx context.Context, claim stream.Claim) {
				if held.Add(1); working[claim.Partition()].Add(1) > 1 {
					t.Errorf("partition %d has two workers", claim.Partition())
				}
				<-ctx.Done()
				time.Sleep(300 * time.Millisecond) // the step in hand
				working[claim.Partition()].Add(-1)
			})
		})
		testenv.Eventually(t, func() error {
			if held.Load() < want {
				return fmt.Errorf("the newest member has %d partitions", held.Load())
			}
			return nil
		})
	}
}

func TestTheGroupTakesAWorkerOfTheFirstRelease(t *testing.T) {
	t.Parallel()
	_, url := testenv.StartKafka(t)
	testMixedGroup(t, url, stream.Defaults())
}

func TestTheBrokerInTheURLIsNeededOnlyAtTheStart(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t)
	way := testenv.StartProxy(t, strings.TrimPrefix(url, "kafka://"))
	b := connect(t, "kafka://"+way.Address, stream.Defaults())
	way.Close()
	cluster.ShufflePartitionLeaders()
	awaitShares(t, map[*sharer]int{share(t, b): 16})
	testenv.Eventually(t, func() error { _, err := b.Extents(t.Context(), stream.Telemetry); return err })
}

func TestAbortedRecordsAreNotReadNorWaitedFor(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t)
	b := connect(t, url, stream.Defaults())
	producer, err := kgo.NewClient(kgo.SeedBrokers(cluster.ListenAddrs()...), kgo.TransactionalID("gateway"), kgo.DefaultProduceTopic("bubblemap.telemetry"))
	testenv.Must(t, err)
	defer producer.Close()
	transact := func(end kgo.TransactionEndTry, values ...string) {
		testenv.Must(t, producer.BeginTransaction())
		for _, value := range values {
			testenv.Must(t, producer.ProduceSync(t.Context(), kgo.KeyStringRecord("alice", value)).FirstErr())
		}
		testenv.Must(t, producer.EndTransaction(t.Context(), end))
	}
	transact(kgo.TryAbort, "aborted")
	awaitValues(t, b, "")
	transact(kgo.TryCommit, "1", "2")
	awaitValues(t, b, "1 2")
	transact(kgo.TryAbort, "aborted")
	publish(t, b, "alice", "3")
	transact(kgo.TryAbort, slices.Repeat([]string{"aborted"}, 20)...)
	awaitValues(t, b, "1 2 3")
}

func TestAServiceWithAnOldFetchIsRefusedByName(t *testing.T) {
	t.Parallel()
	versions := kversion.Stable()
	versions.SetMaxKeyVersion(int16(kmsg.Fetch), 6)
	_, url := testenv.StartKafka(t, kfake.MaxVersions(versions))
	_, err := kafka.Connect(t.Context(), url, stream.Defaults())
	if err == nil || !strings.Contains(err.Error(), "version 10 of Fetch") || !strings.Contains(err.Error(), "Event Hubs") {
		t.Errorf("got %v", err)
	}
}

// A load balancer takes connections for a broker that is dead, and a frozen broker's
// system does so too.
func TestAListedBrokerThatTakesConnectionsAndNeverAnswersIsPassedOver(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t)
	dead, frozen := testenv.StartProxy(t, cluster.ListenAddrs()[0]), testenv.StartProxy(t, cluster.ListenAddrs()[0])
	dead.Down()
	frozen.LoseReplies()
	var starting sync.WaitGroup
	for range 12 { // the choice of broker is random
		starting.Go(func() {
			if b, err := kafka.Connect(t.Context(), url+","+dead.Address+","+frozen.Address, stream.Defaults()); err != nil {
				t.Error(err)
			} else {
				b.Close()
			}
		})
	}
	starting.Wait()
}

func TestTheKeyIsWaitedForWhileItsLeaderIsDead(t *testing.T) {
	t.Parallel()
	var listeners []net.Listener
	cluster, url := testenv.StartKafka(t, kfake.SeedTopics(1, keyTopic), kfake.ListenFn(func(network, address string) (net.Listener, error) {
		l, err := net.Listen(network, address)
		listeners = append(listeners, l)
		return l, err
	}))
	testenv.Must(t, cluster.MoveTopicPartition(keyTopic, 0, 1))
	connect(t, url, stream.Defaults()) // makes the other topics
	testenv.Must(t, listeners[1].Close())
	b := connect(t, url, stream.Defaults())
	elected := make(chan error)
	time.AfterFunc(time.Second, func() { elected <- cluster.MoveTopicPartition(keyTopic, 0, 0) })
	_, err := b.Secret(t.Context())
	testenv.Must(t, errors.Join(<-elected, err))
}
