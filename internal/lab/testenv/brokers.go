package testenv

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/twmb/franz-go/pkg/kfake"
)

// StartNATS starts a JetStream server in this process. The options may be nil.
func StartNATS(t testing.TB, options *server.Options) *server.Server {
	t.Helper()
	options = cmp.Or(options, &server.Options{})
	options.Host, options.Port = "127.0.0.1", cmp.Or(options.Port, server.RANDOM_PORT)
	options.JetStream, options.StoreDir, options.NoSigs = true, cmp.Or(options.StoreDir, t.TempDir()), true
	s, err := server.NewServer(options)
	Must(t, err)
	s.Start()
	t.Cleanup(func() {
		s.Shutdown()
		s.WaitForShutdown()
	})
	if !s.ReadyForConnections(Patience) {
		t.Fatal("NATS did not start")
	}
	return s
}

// LimitNATS sets the limits of a server's one account. It has none but those that change sets.
func LimitNATS(t testing.TB, s *server.Server, change func(*server.JetStreamAccountLimits)) {
	t.Helper()
	limits := server.JetStreamAccountLimits{MaxMemory: -1, MaxStore: -1, MaxStreams: -1, MaxConsumers: -1, MaxAckPending: -1}
	change(&limits)
	Must(t, s.GlobalAccount().UpdateJetStreamLimits(map[string]server.JetStreamAccountLimits{"": limits}))
}

// StartNATSCluster starts three servers, and returns them with their URL.
func StartNATSCluster(t testing.TB) (servers []*server.Server, url string) {
	t.Helper()
	servers = StartNATSClusterOf(t, 3)
	return servers, fmt.Sprintf("nats://%s,%s,%s", servers[0].Addr(), servers[1].Addr(), servers[2].Addr())
}

// StartNATSClusterOf starts n servers. As under NATS's Helm chart, they do not tell
// their clients of each other.
func StartNATSClusterOf(t testing.TB, n int) (servers []*server.Server) {
	t.Helper()
	ports, routes := make([]int, n), make([]string, n)
	for i := range n {
		ports[i] = FreePort(t)
		routes[i] = "nats://" + Address(ports[i])
	}
	for i, port := range ports {
		servers = append(servers, StartNATS(t, &server.Options{
			ServerName: fmt.Sprint("n", i), Routes: server.RoutesFromStr(strings.Join(routes, ",")),
			Cluster: server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: port, NoAdvertise: true},
		}))
	}
	Eventually(t, func() error {
		for _, s := range servers {
			if s.JetStreamIsLeader() && len(s.JetStreamClusterPeers()) == len(servers) {
				return nil
			}
		}
		return errors.New("the NATS cluster has no leader")
	})
	return servers
}

// StartKafka starts three kfake brokers in this process, and returns their URL.
// kfake speaks Kafka's protocol, and is not Apache Kafka.
func StartKafka(t testing.TB, options ...kfake.Opt) (*kfake.Cluster, string) {
	t.Helper()
	cluster, err := kfake.NewCluster(append(options, kfake.GroupMinSessionTimeout(time.Second))...)
	Must(t, err)
	t.Cleanup(cluster.Close)
	return cluster, "kafka://" + cluster.ListenAddrs()[0]
}
