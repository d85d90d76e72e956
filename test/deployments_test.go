package test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/jetstream"
)

func TestOneRecordingGivesTheSameEventsEverywhere(t *testing.T) {
	t.Parallel()
	// A plain file has no log time, so a pause in publishing must not count as idle.
	// Nor does its replay train, so the service must not bring models of its own.
	settings := strings.Replace(quick, "idle: 2s", "idle: 10s", 1) + "enrol: {update: false, cycles: {gait: 0, multisensor: 0, silentsense: 0, touchalytics: 0}}"
	fleet, files := newTraffic(7), newShell(t, settings)
	files.run("train", files.write("enrol.jsonl", fleet.recording(70)), "--out", "models")
	recording := files.write("fleet.jsonl", fleet.recording(130))
	want := files.run("replay", "--models", "models", recording)
	testenv.Must(t, contains(want, `"gait"`))

	nats := func(t *testing.T) string { return testenv.StartNATS(t, nil).ClientURL() }
	kafka := func(t *testing.T) string { _, url := testenv.StartKafka(t); return url }
	redis := func(t *testing.T) string { return testenv.StartRedis(t).URL() }
	cluster := func(t *testing.T) string { return testenv.StartRedisCluster(t)[0].URL() }
	type servers map[string]func(*testing.T) string
	for name, c := range map[string]struct {
		workers int
		servers servers
	}{
		"embedded":                           {1, nil},
		"NATS, 1 worker":                     {1, servers{"--stream": nats, "--state": redis}},
		"NATS, 3 workers and Redis Cluster":  {3, servers{"--stream": nats, "--state": cluster}},
		"Kafka, 1 worker":                    {1, servers{"--stream": kafka, "--state": redis}},
		"Kafka, 3 workers and Redis Cluster": {3, servers{"--stream": kafka, "--state": cluster}},
		"Kafka in, NATS out":                 {1, servers{"--stream": kafka, "--output": nats, "--state": redis}},
		"NATS in, Kafka out":                 {1, servers{"--stream": nats, "--output": kafka, "--state": redis}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var flags []string
			for flag, start := range c.servers {
				flags = append(flags, flag, start(t))
			}
			s := newShell(t, settings, flags...)
			var workers []*worker
			for range c.workers {
				workers = append(workers, s.launch())
			}
			testenv.Eventually(t, func() error { return shared(workers, 4) })
			s.run("publish", files.path("models"), recording)
			s.awaitEvents(want)
		})
	}
}

// shared returns nil once every worker has some of the partitions, and all have one.
func shared(workers []*worker, partitions float64) error {
	for _, w := range workers {
		held := w.metric("bubblemap_partitions")
		if partitions -= held; held == 0 {
			return errors.New("a worker holds no partition")
		}
	}
	if partitions != 0 {
		return fmt.Errorf("%v partitions are not held", partitions)
	}
	return nil
}

func TestANATSClusterOutlivesAServer(t *testing.T) {
	t.Parallel()
	servers, url := testenv.StartNATSCluster(t)
	s := newShell(t, quick, "--stream", url, "--state", testenv.StartRedis(t).URL())
	s.start()
	s.run("publish", s.write("1.jsonl", theft("a", 0)))
	s.awaitEvents(s.run("replay", "1.jsonl"))
	for _, server := range servers {
		if server.JetStreamIsStreamLeader("$G", "BUBBLEMAP_TELEMETRY") {
			server.Shutdown()
			break
		}
	}
	s.write("2.jsonl", script("a", 20, "ok"))
	testenv.Eventually(t, func() error {
		_, _, err := s.try("", "publish", "2.jsonl")
		return err
	})
	s.awaitEvents(s.run("replay", "1.jsonl", "2.jsonl"))
}

func TestAnOutageStopsTheReadingUntilItEnds(t *testing.T) {
	t.Parallel()
	for _, down := range []string{"--state", "--output"} {
		t.Run(down, func(t *testing.T) {
			t.Parallel()
			input := testenv.StartNATS(t, nil)
			ways := map[string]*testenv.Proxy{
				"--stream": testenv.StartProxy(t, input.Addr().String()),
				"--output": testenv.StartProxy(t, testenv.StartNATS(t, nil).Addr().String()),
				"--state":  testenv.StartProxy(t, testenv.Address(testenv.StartRedis(t).Port)),
			}
			s := newShell(t, quick, "--stream", "nats://"+ways["--stream"].Address,
				"--output", "nats://"+ways["--output"].Address, "--state", "redis://"+ways["--state"].Address)
			w := s.start()
			testenv.Eventually(t, func() error { return shared([]*worker{w}, 4) })

			ways[down].Down()
			direct := newShell(t, quick, "--stream", input.ClientURL())
			backlog := newTraffic(3).recording(500)
			direct.run("publish", direct.write("backlog.jsonl", backlog))
			testenv.Eventually(t, func() error { return contains(fmt.Sprint(w.ready()), "503") })
			if _, err := w.get("/healthz"); err != nil {
				t.Error(err)
			}
			// Each partition may have read ahead a little before its first failure.
			if read := ways["--stream"].Replied.Load(); read > int64(len(backlog))/2 {
				t.Errorf("it read %d bytes of a backlog of %d", read, len(backlog))
			}

			ways[down].Up()
			testenv.Eventually(t, w.ready)
			testenv.Eventually(t, func() error {
				return sameEvents(s.run("events", "--user", "user.7@example.com"), direct.run("replay", "--user", "user.7@example.com"))
			})
		})
	}
}

func TestAWorkerCutOffFromRedisHandsOverItsPartitions(t *testing.T) {
	t.Parallel()
	redis := testenv.StartRedis(t)
	proxy := testenv.StartProxy(t, testenv.Address(redis.Port))
	s := newShell(t, quick+"deliver: {breaker: {share: 0.9}}\n", "--stream", testenv.StartNATS(t, nil).ClientURL(), "--state", redis.URL())
	far := s.start("--state", "redis://"+proxy.Address)
	holds := func(w *worker, want float64) {
		testenv.Eventually(t, func() error {
			if got := w.metric("bubblemap_partitions"); got != want {
				return fmt.Errorf("a worker holds %g partitions, want %g", got, want)
			}
			return nil
		})
	}
	holds(far, 4)
	far.serves(t, "breaker", 1)
	proxy.Down()
	near := s.start()
	holds(near, 4)
	far.serves(t, "breaker", 0)
	s.run("publish", s.write("in.jsonl", theft("a", 0)+theft("b", 0)+theft("c", 0)+theft("d", 0)))
	s.awaitEvents(s.run("replay", "in.jsonl"))
	proxy.Up()
	holds(far, 2)
}

func TestTheLossOfARedisClusterNodeStopsOnlyItsPartitions(t *testing.T) {
	t.Parallel()
	nodes, url := testenv.StartRedisCluster(t), testenv.StartNATS(t, nil).ClientURL()
	s := newShell(t, quick, "--stream", url, "--state", nodes[1].URL())
	w := s.start()
	testenv.Eventually(t, func() error { return shared([]*worker{w}, 4) })
	options := stream.Defaults()
	options.Partitions = 4
	broker, err := jetstream.Connect(t.Context(), url, options)
	testenv.Must(t, err)
	defer broker.Close()
	users := 0
	theftOn := func(partition int) string {
		for users++; broker.Partition(fmt.Sprint("user-", users)) != partition; {
			users++
		}
		return theft(fmt.Sprint("user-", users), 0)
	}

	nodes[0].Kill() // it has the slot of partition 3
	testenv.Eventually(t, w.logged("a server is unavailable"))
	s.run("publish", s.write("stopped.jsonl", theftOn(3)))
	// The last round begins after the time at which a worker without a store gives
	// up its partitions. Each must lock exactly the users of the other three.
	var want string
	for began, last := time.Now(), false; !last; {
		last = time.Since(began) > 2*lease
		s.run("publish", s.write("in.jsonl", theftOn(0)+theftOn(1)+theftOn(2)))
		want += newShell(t, quick).run("replay", s.path("in.jsonl"))
		s.awaitEvents(want)
	}
}
