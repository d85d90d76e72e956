//go:build kafka

package test

import (
	"syscall"
	"time"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

func init() { setups = append(setups, setup{"apache-kafka", apacheKafka, steadyRedis, true}) }

// apacheKafka has three real brokers, which all lead partitions. One at a time is
// killed or frozen, and the workers are cut off from one.
func apacheKafka(d *deployment) string {
	cluster := testenv.StartApacheKafka(d.T)
	spare := func() *testenv.Process {
		cluster.Await()
		return cluster.Brokers[d.random.IntN(len(cluster.Brokers))]
	}
	kill := func() {
		broker := spare()
		broker.Kill()
		d.goOnWithoutANode()
		broker.Restart()
	}
	freeze := func() {
		broker := spare()
		broker.Signal(syscall.SIGSTOP)
		d.pause(8 * time.Second) // it is fenced after 4 s, so it may or may not be deposed
		broker.Signal(syscall.SIGCONT)
	}
	sever := func(how func(*testenv.Proxy)) func() {
		return func() { d.sever(cluster.Proxies[d.random.IntN(len(cluster.Proxies))], how)() }
	}
	d.faults = append(d.faults, kill, freeze, sever((*testenv.Proxy).Down), sever((*testenv.Proxy).LoseReplies))
	return cluster.URL
}
