//go:build kafka

package test

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/operators/window"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/kafka"
)

var (
	baseline       = flag.String("baseline", "", "the `binary` that BenchmarkKafkaBacklog compares this build with")
	backlogCorpus  = flag.String("backlog-corpus", "", "a `folder` with enrol/ and test/, for BenchmarkKafkaBacklog")
	backlogDevices = flag.Int("backlog-devices", 960, "how many devices BenchmarkKafkaBacklog makes of the corpus's people")
)

const backlogKey = "a key that signs the benchmark's models"

// BenchmarkKafkaBacklog reports the processor time that a worker and Redis spend on a
// cycle, from the worker's start until it has drained a backlog on Apache Kafka. That
// includes loading the models, and leaves out the brokers. The sides take turns, and
// each gets the median of its passes. It needs Linux or macOS.
func BenchmarkKafkaBacklog(b *testing.B) {
	const passes = 5
	if *baseline == "" || *backlogCorpus == "" {
		b.Fatal("give -baseline and -backlog-corpus")
	}
	cluster, people := testenv.StartApacheKafka(b), readPeople(b, filepath.Join(*backlogCorpus, "test"))
	theirs, ours := trainWith(b, *baseline), trainWith(b, binary)
	sides := []*backlog{
		newBacklog(b, "baseline", *baseline, cluster.URL, theirs, people, (*event.Batch).Proto),
		newBacklog(b, "protobuf", binary, cluster.URL, ours, people, (*event.Batch).Proto),
		newBacklog(b, "packed", binary, cluster.URL, ours, people, (*event.Batch).Packed),
	}
	time.Sleep(window.Defaults().Idle) // so that the last cycles close in every pass
	times := make([][]float64, len(sides))
	for range passes {
		for i, side := range sides {
			times[i] = append(times[i], side.drain(b))
		}
	}
	median := func(side int) float64 { return slices.Sorted(slices.Values(times[side]))[passes/2] }
	for i, side := range sides {
		b.Logf("%s: %d records, %.0f µs a cycle", side.name, side.records, times[i])
		b.ReportMetric(median(i), "µs/cycle-"+side.name)
		if i > 0 {
			b.ReportMetric(median(i)/median(0), "ratio-"+side.name)
		}
	}
	b.ReportMetric(0, "ns/op")
}

// readPeople returns the entries in a folder, for each user in order of name.
func readPeople(b *testing.B, folder string) (people [][]recording.Entry) {
	paths, _, err := recording.Find([]string{folder})
	testenv.Must(b, err)
	byUser := map[string][]recording.Entry{}
	testenv.Must(b, recording.Files{Paths: paths}.Each(b.Context(), func(e recording.Entry) error {
		user, _ := e.Owner()
		byUser[user] = append(byUser[user], e)
		return nil
	}))
	for _, user := range slices.Sorted(maps.Keys(byUser)) {
		people = append(people, byUser[user])
	}
	return people
}

// trainWith returns the models that a binary makes of the corpus.
func trainWith(b *testing.B, binary string) [][]recording.Entry {
	models := b.TempDir()
	out, err := exec.CommandContext(b.Context(), binary, "train", filepath.Join(*backlogCorpus, "enrol"), "--out", models).CombinedOutput()
	if err != nil {
		b.Fatalf("%v\n%s", err, out)
	}
	return readPeople(b, models)
}

// backlog is a topic of telemetry, and a saved store in which its devices are enrolled.
type backlog struct {
	name    string
	command []string
	redis   *testenv.Redis
	records int
}

func newBacklog(b *testing.B, name, binary, url string, models, people [][]recording.Entry, encode func(*event.Batch) []byte) *backlog {
	if len(models) != len(people) {
		b.Fatalf("the corpus has %d people to enrol, and %d to test", len(models), len(people))
	}
	l, dir := &backlog{name: name, redis: testenv.StartRedis(b, "--rdbcompression", "no")}, b.TempDir()
	config := filepath.Join(dir, "config.yaml")
	testenv.Must(b, os.WriteFile(config, fmt.Appendf(nil, "control_key: %s\ntopics: {prefix: %s, replicas: 1}\n", backlogKey, name), 0o600))
	l.command = []string{binary, "--config", config, "--data-dir", dir, "--stream", url, "--state", l.redis.URL(), "run"}
	options := stream.Defaults()
	options.Prefix, options.Replicas = name, 1
	broker, err := kafka.Connect(b.Context(), url, options)
	testenv.Must(b, err)
	defer broker.Close()

	// publish sends each device's n-th entry, and returns how many have one.
	publish := func(entries [][]recording.Entry, n int) int {
		var messages []stream.Message
		for i := range *backlogDevices {
			if own := entries[i%len(entries)]; n < len(own) {
				messages = append(messages, cloned(b, own[n], fmt.Sprint("user-", i), encode))
			}
		}
		testenv.Must(b, broker.Publish(b.Context(), messages))
		return len(messages)
	}
	testenv.Must(b, l.work(b, publish(models, 0)).Terminate())
	testenv.Must(b, l.redis.Client.Save(b.Context()).Err())
	for n := range len(slices.MaxFunc(people, func(a, b []recording.Entry) int { return cmp.Compare(len(a), len(b)) })) {
		l.records += publish(people, n)
	}
	return l
}

// cloned returns an entry as another user's message.
func cloned(b *testing.B, e recording.Entry, user string, encode func(*event.Batch) []byte) stream.Message {
	if e.Control != nil {
		model := *e.Control
		model.User, model.T, model.Sample = user, time.Now().UnixMilli(), nil
		message, err := model.Message([]byte(backlogKey))
		testenv.Must(b, err)
		return message
	}
	batch := *e.Batch
	batch.User = user
	return stream.Message{Topic: stream.Telemetry, User: user, Device: batch.Device, Value: encode(&batch)}
}

// work returns a new worker once it has read this many records.
func (l *backlog) work(b *testing.B, records int) *worker {
	address := testenv.Address(testenv.FreePort(b))
	w := &worker{testenv.Start(b, nil, slices.Concat(l.command, []string{"--http", address})...), "http://" + address}
	testenv.Eventually(b, func() error {
		time.Sleep(500 * time.Millisecond) // since each look costs the worker some time
		if read := int(w.metric("bubblemap_records_total")); read < records {
			return fmt.Errorf("%s has read %d of %d records", l.name, read, records)
		}
		return nil
	})
	return w
}

// drain goes back to the saved store, and returns the microseconds for a cycle.
func (l *backlog) drain(b *testing.B) float64 {
	l.redis.Restart()
	l.redis.Await()
	before := l.redisSeconds(b)
	w := l.work(b, l.records)
	time.Sleep(time.Second) // for the last commit
	own, redis := w.metric("process_cpu_seconds_total"), l.redisSeconds(b)-before
	cycles, scored := w.metric("bubblemap_cycles_total"), w.metric("bubblemap_scored_cycles_total")
	if own == 0 || scored == 0 {
		b.Fatalf("%s took %g s, and scored %g cycles:\n%s", l.name, own, scored, w.Log())
	}
	testenv.Must(b, w.Terminate())
	fmt.Fprintf(b.Output(), "%s: worker %.2f s, Redis %.2f s, %.0f cycles, %.0f scored\n", l.name, own, redis, cycles, scored)
	return (own + redis) * 1e6 / cycles
}

func (l *backlog) redisSeconds(b *testing.B) (sum float64) {
	info, err := l.redis.Client.InfoMap(b.Context(), "cpu").Result()
	testenv.Must(b, err)
	for _, name := range []string{"used_cpu_user", "used_cpu_sys"} {
		seconds, err := strconv.ParseFloat(info["CPU"][name], 64)
		testenv.Must(b, err)
		sum += seconds
	}
	return sum
}
