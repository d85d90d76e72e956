package service_test

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/bubblemap/bubblemap/internal/infra/topic"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/stream"
)

// userOn returns a user whose telemetry goes to the partition.
func (r running) userOn(partition int) string {
	for i := 0; ; i++ {
		if user := fmt.Sprint("u", i); r.Input.Partition(user) == partition {
			return user
		}
	}
}

func TestAPartitionWithoutALeaderStallsNoOther(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t)
	leaderless := cluster.Fault(kfake.Fault{
		Keys:  []kmsg.Key{kmsg.ListOffsets, kmsg.Fetch, kmsg.Produce},
		Topic: "bubblemap.telemetry", Partitions: []int32{0}, Err: kerr.LeaderNotAvailable, Count: -1,
	})
	r := start(t, map[string]string{"stream": url})
	near, far := r.userOn(0), r.userOn(1)
	r.send(far, batch(far, 0, stranger))
	r.await(stream.Privilege, far+" behavior")

	leaderless.Remove()
	r.send(near, batch(near, 0, stranger))
	r.await(stream.Privilege, far+" behavior", near+" behavior")
	testenv.Eventually(t, r.Ready)
}

type countingListener struct {
	net.Listener
	accepted *atomic.Int64
}

func (l countingListener) Accept() (net.Conn, error) {
	defer l.accepted.Add(1)
	return l.Listener.Accept()
}

func TestKafkaRequestsGrowNoFasterThanThePartitions(t *testing.T) {
	t.Parallel()
	const partitions = 128
	var connections, queries atomic.Int64
	cluster, url := testenv.StartKafka(t, kfake.ListenFn(func(network, address string) (net.Listener, error) {
		l, err := net.Listen(network, address)
		return countingListener{l, &connections}, err
	}))
	var read [partitions]atomic.Bool
	cluster.Control(func(request kmsg.Request) (kmsg.Response, error, bool) {
		switch r := request.(type) {
		case *kmsg.ListOffsetsRequest:
			queries.Add(int64(len(r.Topics[0].Partitions)))
		case *kmsg.FetchRequest:
			if r.Topics[0].Topic == "bubblemap.telemetry" {
				read[r.Topics[0].Partitions[0].Partition].Store(true)
			}
		}
		return nil, nil, false
	})
	start(t, map[string]string{"stream": url, "topics.partitions": fmt.Sprint(partitions)})
	testenv.Eventually(t, func() error {
		for p := range read {
			if !read[p].Load() {
				return fmt.Errorf("partition %d is not being read", p)
			}
		}
		return nil
	})
	t.Logf("%d offset queries and %d connections", queries.Load(), connections.Load())
	if queries.Load() > 8*partitions || connections.Load() > 3*partitions {
		t.Errorf("that is too many for %d partitions", partitions)
	}
}

func kafkaAdmin(t *testing.T, cluster *kfake.Cluster) *kafkago.Client {
	transport := &kafkago.Transport{}
	t.Cleanup(transport.CloseIdleConnections)
	return &kafkago.Client{Addr: kafkago.TCP(cluster.ListenAddrs()...), Transport: transport}
}

func TestARecordTooLargeToForwardIsRejectedAndThePartitionGoesOn(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t, kfake.BrokerConfigs(map[string]string{"message.max.bytes": "4000"}))
	r := start(t, map[string]string{"stream": url})
	stray, local := r.userOn(0), r.userOn(1)
	// It fits while its producer compresses it.
	reply, err := kafkaAdmin(t, cluster).Produce(t.Context(), &kafkago.ProduceRequest{
		Topic: "bubblemap.telemetry", Partition: 1, RequiredAcks: kafkago.RequireAll, Compression: kafkago.Gzip,
		Records: kafkago.NewRecordReader(kafkago.Record{Value: kafkago.NewBytes([]byte(batch(stray, 0, stranger+strings.Repeat(" ", 8000))))}),
	})
	testenv.Must(t, err)
	testenv.Must(t, reply.Error)
	r.send(local, batch(local, 0, stranger))
	r.await(stream.Privilege, local+" behavior")
	r.await(stream.Rejected, stray+" misplaced", stray+" unpublishable")
}

func TestAUsersEventsStayInOnePartitionWhenASmallTopicGrows(t *testing.T) {
	t.Parallel()
	cluster, url := testenv.StartKafka(t, kfake.SeedTopics(2, "bubblemap.privilege"))
	settings := map[string]string{"stream": url, "data_dir": t.TempDir(), "topics.partitions": "8"}
	var want []string
	round := func(second int, input, reason string) {
		r := start(t, settings)
		defer r.stop()
		for p := range 8 {
			r.send(r.userOn(p), batch(r.userOn(p), second, input))
			want = append(want, r.userOn(p)+" "+reason)
		}
		r.await(stream.Privilege, want...)
		homes := map[string]int{}
		_, err := topic.Read(t.Context(), r.Output, stream.Privilege, topic.Range{}, func(partition int, record stream.Record, _ int64) error {
			if home, ok := homes[record.User]; ok && home != partition {
				return errors.New(record.User + " has events in two partitions")
			}
			homes[record.User] = partition
			return nil
		})
		testenv.Must(t, err)
	}
	round(0, stranger, "behavior")
	reply, err := kafkaAdmin(t, cluster).CreatePartitions(t.Context(), &kafkago.CreatePartitionsRequest{
		Topics: []kafkago.TopicPartitionsConfig{{Name: "bubblemap.privilege", Count: 8}},
	})
	testenv.Must(t, err)
	testenv.Must(t, reply.Errors["bubblemap.privilege"])
	round(60, passcode, "passcode")
}
