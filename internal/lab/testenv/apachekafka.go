//go:build kafka

package testenv

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	kafkago "github.com/segmentio/kafka-go"
)

// KafkaPassword is that of the user "worker", under both SCRAM mechanisms.
const KafkaPassword = "s3cret"

// KafkaSession is how long a login by OAUTHBEARER lasts.
const KafkaSession = 4 * time.Second

// ApacheKafka is three real brokers, each of which is also a KRaft controller.
type ApacheKafka struct {
	Brokers []*Process
	// Proxies stand in front of the brokers' plain listeners.
	Proxies []*Proxy
	// URL names the plain listeners, whose clients may do anything.
	URL string
	// Secure is the address of a listener that needs TLS and SASL, and whose clients may
	// do only what ACLs allow. It takes any unsigned token that has not expired.
	Secure      string
	Certificate Certificate
	// Admin talks to the plain listeners.
	Admin *kafkago.Client

	t     testing.TB
	plain []string
}

// The brokers are small, and quick to notice that one of them has died or is back.
const kafkaProperties = `process.roles=broker,controller
node.id=%d
log.dirs=%s
controller.quorum.voters=%s
listeners=PLAIN://%s,SECURE://%s,PEER://%s,CONTROLLER://%s
advertised.listeners=PLAIN://%s,SECURE://%[5]s,PEER://%[6]s
listener.security.protocol.map=PLAIN:PLAINTEXT,SECURE:SASL_SSL,PEER:PLAINTEXT,CONTROLLER:PLAINTEXT
inter.broker.listener.name=PEER
controller.listener.names=CONTROLLER

ssl.keystore.type=PEM
ssl.keystore.location=%[9]s
sasl.enabled.mechanisms=SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER
listener.name.secure.scram-sha-256.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.secure.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.secure.oauthbearer.sasl.jaas.config=org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";
listener.name.secure.oauthbearer.connections.max.reauth.ms=%d
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS

auto.create.topics.enable=false
group.initial.rebalance.delay.ms=0
group.min.session.timeout.ms=1000
offsets.topic.num.partitions=3
transaction.state.log.num.partitions=1
broker.heartbeat.interval.ms=500
broker.session.timeout.ms=4000
leader.imbalance.check.interval.seconds=5
replica.lag.time.max.ms=10000
log.cleaner.dedupe.buffer.size=2097152
log.index.size.max.bytes=65536
num.network.threads=1
num.io.threads=4
background.threads=2
`

// StartApacheKafka returns once all three brokers serve. They take seconds to start, so
// tests should share them, each under a prefix of its own.
func StartApacheKafka(t testing.TB) *ApacheKafka {
	t.Helper()
	k := &ApacheKafka{t: t, Certificate: NewCertificate(t)}
	dir := t.TempDir()
	keystore := filepath.Join(dir, "keystore.pem")
	key, keyErr := os.ReadFile(k.Certificate.KeyFile)
	cert, certErr := os.ReadFile(k.Certificate.CertFile)
	Must(t, errors.Join(keyErr, certErr, os.WriteFile(keystore, slices.Concat(key, cert), 0o600)))

	address := func() string { return Address(FreePort(t)) }
	controllers := []string{address(), address(), address()}
	voters := fmt.Sprintf("0@%s,1@%s,2@%s", controllers[0], controllers[1], controllers[2])
	for id, controller := range controllers {
		plain := address()
		proxy := StartProxy(t, plain)
		k.Secure = address()
		file := filepath.Join(dir, fmt.Sprint(id, ".properties"))
		Must(t, os.WriteFile(file, fmt.Appendf(nil, kafkaProperties, id, filepath.Join(dir, fmt.Sprint(id)), voters,
			plain, k.Secure, address(), controller, proxy.Address, keystore, KafkaSession.Milliseconds()), 0o600))
		k.Brokers = append(k.Brokers, Start(t, nil, java(t, "testenv.Broker", file, "--cluster-id", "YnViYmxlbWFwLXRlc3RzIQ",
			"--add-scram", "SCRAM-SHA-256=[name=worker,password="+KafkaPassword+"]",
			"--add-scram", "SCRAM-SHA-512=[name=worker,password="+KafkaPassword+"]")...))
		k.Proxies, k.plain = append(k.Proxies, proxy), append(k.plain, proxy.Address)
	}
	k.URL = "kafka://" + strings.Join(k.plain, ",")
	k.Await()
	transport := &kafkago.Transport{MetadataTTL: 2 * time.Second}
	t.Cleanup(transport.CloseIdleConnections)
	k.Admin = &kafkago.Client{Addr: kafkago.TCP(k.plain...), Transport: transport, Timeout: Patience}
	return k
}

// Await returns once every broker serves, and every partition has all its replicas in sync.
func (k *ApacheKafka) Await() {
	k.t.Helper()
	for _, address := range k.plain {
		Eventually(k.t, func() error {
			time.Sleep(200 * time.Millisecond) // the brokers need the processor more than we do
			ctx, cancel := context.WithTimeout(k.t.Context(), 5*time.Second)
			defer cancel()
			transport := &kafkago.Transport{}
			defer transport.CloseIdleConnections()
			meta, err := (&kafkago.Client{Addr: kafkago.TCP(address), Transport: transport}).Metadata(ctx, &kafkago.MetadataRequest{})
			if err != nil {
				return err
			}
			if len(meta.Brokers) < len(k.plain) {
				return fmt.Errorf("%s knows of %d brokers", address, len(meta.Brokers))
			}
			for _, topic := range meta.Topics {
				for _, p := range topic.Partitions {
					if len(p.Isr) < len(p.Replicas) {
						return fmt.Errorf("partition %d of %s has %d replicas in sync", p.ID, topic.Name, len(p.Isr))
					}
				}
			}
			return nil
		})
	}
}

// java returns the command that runs a class of the folder kafka.
func java(t testing.TB, class string, args ...string) []string {
	t.Helper()
	_, file, _, _ := runtime.Caller(0)
	tools := filepath.Join(filepath.Dir(file), "../../../.tools/kafka")
	if _, err := os.Stat(filepath.Join(tools, "classes")); err != nil {
		t.Fatalf("%v (`make test-kafka` fetches Apache Kafka)", err)
	}
	return append([]string{
		"java", "-Xmx384m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData",
		"-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-Djava.io.tmpdir=" + t.TempDir(),
		"-cp", filepath.Join(tools, "classes") + ":" + filepath.Join(tools, "jars/*"), class,
	}, args...)
}

// JavaClient starts Kafka's own producer and consumer. The function that it returns gives
// them one of the commands in kafka/Client.java, and returns the lines of the answer.
func (k *ApacheKafka) JavaClient(t testing.TB) func(command ...any) []string {
	t.Helper()
	command := java(t, "testenv.Client", strings.Join(k.plain, ","))
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Stderr = t.Output()
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	Must(t, errors.Join(inErr, outErr, cmd.Start()))
	t.Cleanup(func() { _ = cmd.Wait() }) // the context has killed it
	lines := bufio.NewScanner(out)
	return func(command ...any) (answer []string) {
		t.Helper()
		defer time.AfterFunc(Patience, func() { _ = cmd.Process.Kill() }).Stop()
		_, err := io.WriteString(in, fmt.Sprintln(command...))
		Must(t, err)
		for lines.Scan() {
			if lines.Text() == "done" {
				return answer
			}
			answer = append(answer, lines.Text())
		}
		t.Fatalf("Java's client has ended, at %.80s", fmt.Sprintln(command...))
		return nil
	}
}
