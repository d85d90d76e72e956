package test

import (
	"fmt"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

func TestAWorkerThatNATSRefusesIsNotReadyAndSaysWhy(t *testing.T) {
	t.Parallel()
	nats := testenv.StartNATS(t, nil)
	testenv.LimitNATS(t, nats, func(l *server.JetStreamAccountLimits) { l.MaxConsumers = 2 })
	s := newShell(t, quick, "--stream", nats.ClientURL(), "--state", testenv.StartRedis(t).URL())
	w := s.launch()
	testenv.Eventually(t, func() error {
		err := w.ready()
		if err == nil { // a rolling update would go on, and stop the workers that work
			t.Fatal("it was ready for a moment")
		}
		return contains(err.Error(), "max_consumers")
	})
	testenv.Must(t, w.logged("the broker refuses to share the partitions")())

	testenv.LimitNATS(t, nats, func(*server.JetStreamAccountLimits) {})
	testenv.Eventually(t, w.ready)
	s.run("publish", s.write("1.jsonl", theft("a", 0)))
	s.awaitEvents(s.run("replay", "1.jsonl"))

	testenv.LimitNATS(t, nats, func(l *server.JetStreamAccountLimits) { l.MaxStore = 1 })
	testenv.Eventually(t, func() error { return contains(fmt.Sprint(w.ready()), "503") })
	testenv.Eventually(t, w.logged("account's storage is full"))

	testenv.LimitNATS(t, nats, func(*server.JetStreamAccountLimits) {})
	testenv.Eventually(t, w.ready)
	s.run("publish", s.write("2.jsonl", theft("b", 0)))
	s.awaitEvents(s.run("replay", "1.jsonl", "2.jsonl"))
}
