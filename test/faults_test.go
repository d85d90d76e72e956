package test

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/app/service"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

var (
	faultRounds = flag.Int("rounds", 1, "how many times each deployment meets each kind of fault")
	faultSeed   = flag.Uint64("seed", 1, "chooses the traffic, and the order and length of the faults")
)

const (
	lease = 1500 * time.Millisecond // as in quick
	// Phones enrol early, so that training and new models meet faults too.
	stormy = quick + "enrol: {cycles: {gait: 8, multisensor: 12, silentsense: 8, touchalytics: 8}}\n"
)

// deployment is real processes, with traffic flowing while faults strike.
type deployment struct {
	*shell
	random   *rand.Rand
	broker   *broker
	redis    *testenv.Redis // behind redisWay, unless there is a sentinel
	redisWay *testenv.Proxy
	sentinel *testenv.Sentinel
	workers  []*worker

	stopTraffic func()
	uploaded    map[string]bool
}

func deploy(t *testing.T, brokerKind string, sentinel bool, seed uint64) *deployment {
	d := &deployment{random: rand.New(rand.NewPCG(seed, 1)), broker: startBroker(t, brokerKind), uploaded: map[string]bool{}}
	var state string
	if sentinel {
		d.sentinel = testenv.StartSentinel(t)
		state = d.sentinel.URL()
	} else {
		d.redis = testenv.StartRedis(t)
		d.redisWay = testenv.StartProxy(t, testenv.Address(d.redis.Port))
		state = "redis://" + d.redisWay.Address
	}
	d.shell = newShell(t, stormy, "--stream", d.broker.url, "--state", state)
	d.workers = []*worker{d.start(), d.start()}

	ctx, stop := context.WithCancel(t.Context())
	var flowing sync.WaitGroup
	flowing.Go(func() { d.upload(ctx, newTraffic(seed)) })
	d.stopTraffic = func() { stop(); flowing.Wait() }
	t.Cleanup(d.stopTraffic)
	return d
}

// upload sends each round until the broker has it, as phones do.
func (d *deployment) upload(ctx context.Context, fleet *traffic) {
	settings := config.Defaults()
	settings.Stream = d.broker.url
	client := &service.Client{Config: settings, Log: slog.New(slog.DiscardHandler)}
	defer client.Close()
	for wait.For(ctx, 100*time.Millisecond) {
		batches := fleet.next()
		for sent := false; !sent && ctx.Err() == nil; wait.For(ctx, 10*time.Millisecond) {
			sink, err := client.Input(ctx)
			publisher := recording.Publisher{Sink: sink}
			for i := 0; i < len(batches) && err == nil; i++ {
				err = publisher.Add(ctx, recording.Entry{Batch: batches[i]})
			}
			if sent = err == nil && publisher.Flush(ctx) == nil; sent {
				for _, b := range batches {
					d.uploaded[fmt.Sprint(b.User, b.Device, b.T)] = true
				}
			}
		}
	}
}

func (d *deployment) pause(most time.Duration) {
	time.Sleep(time.Duration(d.random.Int64N(int64(most))))
}

// busiest returns a worker that holds partitions.
func (d *deployment) busiest() (w *worker) {
	testenv.Eventually(d, func() error {
		w = d.workers[d.random.IntN(len(d.workers))]
		if w.metric("bubblemap_partitions") == 0 {
			return errors.New("no worker holds a partition")
		}
		return nil
	})
	return w
}

func (d *deployment) killWorker() {
	w := d.busiest()
	w.Kill()
	d.pause(2 * lease)
	w.Restart()
	testenv.Eventually(d, w.ready)
}

func (d *deployment) freezeWorker() {
	w := d.busiest()
	w.Signal(syscall.SIGSTOP)
	time.Sleep(2 * lease)
	d.pause(lease)
	w.Signal(syscall.SIGCONT)
}

func (d *deployment) joinOrLeave() {
	if len(d.workers) < 3 {
		d.workers = append(d.workers, d.start())
		return
	}
	testenv.Must(d, d.workers[0].Terminate())
	d.workers = d.workers[1:]
}

func (d *deployment) restartBroker() {
	d.broker.Restart()
	d.broker.await(d.T)
}

// restartRedis brings back a snapshot that is older than what was published.
func (d *deployment) restartRedis() {
	testenv.Must(d, d.redis.Client.Save(d.Context()).Err())
	d.pause(lease)
	d.redis.Restart()
	d.redis.Await()
}

func (d *deployment) sever(proxy *testenv.Proxy, how func(*testenv.Proxy)) func() {
	return func() {
		how(proxy)
		time.Sleep(150 * time.Millisecond)
		d.pause(lease)
		proxy.Up()
	}
}

// storm strikes with every kind of fault, in a random order, and counts them.
func (d *deployment) storm(rounds int) (count int) {
	faults := []func(){
		d.killWorker, d.freezeWorker, d.joinOrLeave, d.joinOrLeave, d.restartBroker,
		d.sever(d.broker.proxy, (*testenv.Proxy).Down), d.sever(d.broker.proxy, (*testenv.Proxy).LoseReplies),
	}
	if d.sentinel != nil {
		faults = append(faults, d.sentinel.Failover)
	} else {
		faults = append(faults, d.restartRedis, d.sever(d.redisWay, (*testenv.Proxy).Down), d.sever(d.redisWay, (*testenv.Proxy).LoseReplies))
	}
	for range rounds {
		for _, i := range d.random.Perm(len(faults)) {
			d.pause(lease) // often too short to recover from the last
			faults[i]()
			count++
		}
	}
	return count
}

// verdict stops the traffic, and compares what was published with a clean
// replay of a recording of the topic. It returns the events that it checked.
func (d *deployment) verdict() (events string, err error) {
	d.stopTraffic()
	clean := newShell(d.T, stormy)
	var recorded string
	// Events that are missing may be on their way. One that differs is final.
	for began := time.Now(); time.Since(began) < testenv.Patience && !errors.Is(err, errContradiction); time.Sleep(lease) {
		var lag string
		var failures [3]error
		_, lag, failures[0] = d.try("", "status")
		events, _, failures[1] = d.try("", "events")
		recorded, _, failures[2] = d.try("", "record")
		if err = errors.Join(failures[:]...); err == nil && strings.Contains(lag, "catch up") {
			err = errors.New(lag)
		} else if err == nil {
			err = sameEvents(events, clean.run("replay", clean.write("topic.jsonl", recorded)))
		}
		if err == nil {
			break
		}
	}

	for line := range strings.Lines(recorded) {
		var b struct {
			User, Device string
			T            int64
		}
		testenv.Must(d, json.Unmarshal([]byte(line), &b))
		delete(d.uploaded, fmt.Sprint(b.User, b.Device, b.T))
	}
	if len(d.uploaded) > 0 && err == nil {
		d.Errorf("%d uploads that the broker accepted are not in the recording", len(d.uploaded))
	}
	return events, err
}

func TestFaultsChangeNoEvent(t *testing.T) {
	t.Parallel()
	for i, name := range []string{"nats and redis", "kafka and redis", "nats and sentinel", "kafka and sentinel"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := deploy(t, strings.Fields(name)[0], strings.HasSuffix(name, "sentinel"), *faultSeed*4+uint64(i))
			faults := d.storm(*faultRounds)
			testenv.Eventually(t, func() error {
				events, _, _ := d.try("", "events", "--user", "sim-01")
				return contains(events, `"touchalytics"`) // so that the check covers cycles of sensor data
			})
			events, err := d.verdict()
			testenv.Must(t, err)
			t.Logf("%d faults: %d events of %d devices equal the replay, and %d were repeats", faults, strings.Count(events, "\n"),
				len(byDevice(events)), strings.Count(d.run("events", "--repeats"), "\n")-strings.Count(events, "\n"))
		})
	}
}
