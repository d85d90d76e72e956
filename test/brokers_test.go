package test

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

// roleVariable turns the test binary into a broker, so that one can be killed.
// It holds the kind, the port, the address to advertise, and the folder. For a node of a
// NATS cluster it holds "nats-node" and a configuration file.
const roleVariable = "BUBBLEMAP_TEST_BROKER"

// beBroker returns only if it fails.
func beBroker(role string) error {
	if file, ok := strings.CutPrefix(role, "nats-node "); ok {
		options, err := server.ProcessConfigFile(file)
		if err != nil {
			return err
		}
		return beNATS(options)
	}
	fields := strings.SplitN(role, " ", 4)
	port, _ := strconv.Atoi(fields[1])
	if fields[0] == "nats" {
		return beNATS(&server.Options{Host: "127.0.0.1", Port: port, JetStream: true, StoreDir: fields[3]})
	}
	_, err := kfake.NewCluster(
		kfake.NumBrokers(1), kfake.DataDir(fields[3]), kfake.SyncWrites(), kfake.GroupMinSessionTimeout(time.Second),
		kfake.ListenFn(func(string, string) (net.Listener, error) {
			l, err := net.Listen("tcp", testenv.Address(port))
			return advertised{l, fields[2]}, err
		}))
	if err == nil {
		time.Sleep(24 * time.Hour)
	}
	return err
}

func beNATS(options *server.Options) error {
	s, err := server.NewServer(options)
	if err != nil {
		return err
	}
	s.ConfigureLogger()
	s.Start()
	s.WaitForShutdown()
	return errors.New("NATS has stopped")
}

// advertised makes kfake send its clients to the proxy.
type advertised struct {
	net.Listener
	address string
}

func (a advertised) Addr() net.Addr {
	address, _ := net.ResolveTCPAddr("tcp", a.address)
	return address
}

// broker is a NATS or kfake process behind a proxy.
type broker struct {
	*testenv.Process
	proxy   *testenv.Proxy
	url     string
	address string
}

func startBroker(t *testing.T, kind string) *broker {
	port := testenv.FreePort(t)
	b := &broker{proxy: testenv.StartProxy(t, testenv.Address(port)), address: testenv.Address(port)}
	b.url = kind + "://" + b.proxy.Address
	role := fmt.Sprintf("%s=%s %d %s %s", roleVariable, kind, port, b.proxy.Address, t.TempDir())
	b.Process = testenv.Start(t, []string{role}, os.Args[0])
	b.await(t)
	return b
}

func (b *broker) await(t *testing.T) {
	testenv.Eventually(t, func() error {
		conn, err := net.Dial("tcp", b.address)
		if err == nil {
			conn.Close()
		}
		return err
	})
}
