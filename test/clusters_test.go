package test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

// goOnWithoutANode requires every worker to be ready and records to flow while a node of a
// cluster is away. Then a worker meets a fault too, so that partitions move meanwhile.
func (d *deployment) goOnWithoutANode() {
	d.awaitFlow()
	faults := d.workerFaults()
	faults[d.random.IntN(len(faults))]()
	d.struck++
}

func (d *deployment) awaitFlow() {
	read := func() (records float64) {
		for _, w := range d.workers {
			records += w.metric("bubblemap_records_total")
		}
		return records
	}
	before := read()
	testenv.Eventually(d, func() (err error) {
		for _, w := range d.workers {
			err = errors.Join(err, w.ready())
		}
		if err != nil {
			before = read()
		} else if read() <= before {
			err = errors.New("the workers are ready, and read nothing")
		}
		return err
	})
}

// redisCluster has three masters with a replica each. A master is killed, or frozen and
// woken after it has been replaced.
func redisCluster(d *deployment) string {
	cluster := testenv.StartReplicatedCluster(d.T)
	kill := func() {
		master := cluster.Failover(d.random.IntN(3), (*testenv.Redis).Kill)
		d.goOnWithoutANode()
		master.Restart()
		master.Await()
	}
	freeze := func() {
		master := cluster.Failover(d.random.IntN(3), func(master *testenv.Redis) { master.Signal(syscall.SIGSTOP) })
		d.goOnWithoutANode()
		master.Signal(syscall.SIGCONT)
	}
	d.faults = append(d.faults, kill, freeze)
	return cluster.URL()
}

// natsNode is a process of a NATS cluster. Its worker reaches the monitoring port.
type natsNode struct {
	worker
	name string
}

// natsCluster has three nodes, set up as by NATS's Helm chart. The leader of the telemetry
// stream is killed, and any one node is killed or frozen.
func natsCluster(d *deployment) string {
	nodes, url := startNATSNodes(d)
	kill := func(choose func() natsNode) func() {
		return func() {
			awaitNATSNodes(d, nodes)
			node := choose()
			node.Kill()
			d.goOnWithoutANode()
			node.Restart()
		}
	}
	anyNode := func() natsNode { return nodes[d.random.IntN(len(nodes))] }
	leader := func() (node natsNode) {
		testenv.Eventually(d, func() error {
			node = anyNode()
			return node.leadsTelemetry()
		})
		return node
	}
	freeze := func() {
		awaitNATSNodes(d, nodes)
		node := anyNode()
		node.Signal(syscall.SIGSTOP)
		d.pause(12 * time.Second) // an election takes 4 to 9 s, so the node may or may not be deposed
		node.Signal(syscall.SIGCONT)
	}
	d.faults = append(d.faults, kill(leader), kill(anyNode), freeze)
	return url
}

func startNATSNodes(d *deployment) (nodes []natsNode, url string) {
	free := func() string { return testenv.Address(testenv.FreePort(d)) }
	routes, clients := []string{free(), free(), free()}, []string{free(), free(), free()}
	for i, route := range routes {
		name, dir, monitor := fmt.Sprint("n", i), d.TempDir(), free()
		file := filepath.Join(dir, "nats.conf")
		testenv.Must(d, os.WriteFile(file, fmt.Appendf(nil, `
			server_name: %s, listen: %q, http: %q, jetstream: {store_dir: %q}
			cluster: {name: test, listen: %q, no_advertise: true, routes: ["nats://%s"]}`,
			name, clients[i], monitor, dir, route, strings.Join(routes, `", "nats://`)), 0o600))
		process := testenv.Start(d.T, []string{roleVariable + "=nats-node " + file}, os.Args[0])
		nodes = append(nodes, natsNode{worker{process, "http://" + monitor}, name})
	}
	awaitNATSNodes(d, nodes)
	return nodes, "nats://" + strings.Join(clients, ",")
}

// awaitNATSNodes returns once every node has caught up, so that the cluster can spare one.
func awaitNATSNodes(d *deployment, nodes []natsNode) {
	testenv.Eventually(d, func() (err error) {
		for _, node := range nodes {
			_, unwell := node.get("/healthz")
			err = errors.Join(err, unwell)
		}
		return err
	})
}

func (n natsNode) leadsTelemetry() error {
	text, err := n.get("/jsz?streams=true")
	var info server.JSInfo
	if err := errors.Join(err, json.Unmarshal([]byte(text), &info)); err != nil {
		return err
	}
	for _, account := range info.AccountDetails {
		for _, s := range account.Streams {
			if s.Name == "BUBBLEMAP_TELEMETRY" && s.Cluster != nil && s.Cluster.Leader == n.name {
				return nil
			}
		}
	}
	return errors.New("no node leads the telemetry stream")
}
