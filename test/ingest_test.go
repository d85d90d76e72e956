package test

import (
	"bytes"
	"compress/gzip"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	mqtt "github.com/eclipse/paho.mqtt.golang"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

func (s *shell) token(args ...string) string {
	return strings.TrimSpace(s.run(append([]string{"token", "issue"}, args...)...))
}

func zipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	fmt.Fprint(w, text)
	w.Close()
	return out.String()
}

func TestUploadsOverHTTPGiveTheEventsOfTheirReplay(t *testing.T) {
	t.Parallel()
	_, kafka := testenv.StartKafka(t)
	for name, flags := range map[string][]string{"embedded": nil, "Kafka": {"--stream", kafka}} {
		t.Run(name, func(t *testing.T) {
			s := newShell(t, quick, flags...)
			w := s.start()
			token, input := s.token(awkward, "phone", "--credentials"), theft(awkward, 0)+script(awkward, 12, "ok")
			for i, line := range slices.Collect(strings.Lines(input)) {
				if b, _ := event.Decode([]byte(line)); i%2 == 0 {
					line = string(b.Proto())
				}
				if i%3 == 0 {
					send(t, "POST", w.http+"/v1/telemetry", token, zipped(line), "Content-Encoding", "gzip").is(t, 202)
				}
				for range 1 + 50*(i/12) { // the passcode comes 51 times
					send(t, "POST", w.http+"/v1/telemetry", token, line).is(t, 202)
				}
			}
			s.awaitEvents(s.run("replay", s.write("in.jsonl", input)))
		})
	}
}

func TestRefusalsReachAClientOverARealConnection(t *testing.T) {
	t.Parallel()
	way := testenv.StartProxy(t, testenv.StartNATS(t, nil).Addr().String())
	s := newShell(t, quick, "--stream", "nats://"+way.Address)
	w := s.start()
	token, good := s.token("a", "phone"), script("a", 0, 0.1)

	// A client that reads nothing until it has sent everything still hears the cause.
	for status, token := range map[string]string{"401": "unknown", "413": token} {
		conn, err := net.Dial("tcp", strings.TrimPrefix(w.http, "http://"))
		testenv.Must(t, err)
		_, err = fmt.Fprintf(conn, "POST /v1/telemetry?token=%s HTTP/1.0\r\nContent-Length: %d\r\n\r\n%s", token, 6<<20, make([]byte, 6<<20))
		testenv.Must(t, err)
		answer, err := io.ReadAll(conn)
		testenv.Must(t, errors.Join(err, conn.Close(), contains(string(answer), "HTTP/1.0 "+status)))
	}

	way.LoseReplies()
	send(t, "POST", w.http+"/v1/telemetry", token, good).is(t, 503)
	way.Up()
	testenv.Eventually(t, w.ready)
	s.run("token", "revoke", strings.Split(token, "_")[1])
	testenv.Eventually(t, func() error { return contains(send(t, "POST", w.http+"/v1/telemetry", token, good).body, "revoked") })
}

func TestAFloodLeavesOtherDevicesEventsUnchanged(t *testing.T) {
	t.Parallel()
	s := newShell(t, strings.NewReplacer("idle: 2s", "idle: 1h", "partitions: 4", "partitions: 1").Replace(quick))
	w := s.start()
	quiet := s.token("a", "phone")
	column := "[" + strings.Repeat("9,", 20_000) + "9]"
	flood := func(i int) string {
		return fmt.Sprintf(`{"user":"flood","device":"phone","t":%d,"accel":{"dt":%s,"x":%[2]s,"y":%[2]s,"z":%[2]s}}`+"\n", epoch+i, column)
	}

	// On the topic nothing is refused, and the two share a partition.
	for i, line := range slices.Collect(strings.Lines(theft("a", 0))) {
		s.run("publish", s.write("flood.jsonl", flood(3*i)+flood(3*i+1)+flood(3*i+2)))
		send(t, "POST", w.http+"/v1/telemetry", quiet, line).is(t, 202)
	}
	s.awaitEvents(s.run("replay", s.write("in.jsonl", theft("a", 0))))
}

// startWithTLS runs a worker, and returns the address of its devices' listener and the roots that trust it.
func startWithTLS(t *testing.T) (*shell, string, *x509.CertPool) {
	c, address := testenv.NewCertificate(t), testenv.Address(testenv.FreePort(t))
	s := newShell(t, fmt.Sprintf("tls: {cert: %q, key: %q}", c.CertFile, c.KeyFile))
	s.start("--ingest", address)
	pem, _ := os.ReadFile(c.CertFile)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(pem)
	return s, address, roots
}

func TestTheDevicesListenerHasTLSAndNoAPI(t *testing.T) {
	t.Parallel()
	_, address, roots := startWithTLS(t)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	for path, want := range map[string]int{"/phone/": 200, "/v1/phone/status": 401, "/v1/fleet": 404, "/metrics": 404} {
		response, err := client.Get("https://" + address + path)
		testenv.Must(t, err)
		if response.Body.Close(); response.StatusCode != want {
			t.Errorf("%s gave %s", path, response.Status)
		}
	}
}

func TestHTTP2TakesTheLargestUploadsAtOnceAndRefusesLargerOnes(t *testing.T) {
	t.Parallel()
	s, address, roots := startWithTLS(t)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true, MaxConnsPerHost: 1}}
	defer client.CloseIdleConnections()
	url := "https://" + address + "/v1/telemetry?token=" + s.token("a", "phone")
	var uploads sync.WaitGroup
	for size, want := range map[int]int{1000: 202, event.MaxBatchBytes - 1: 202, event.MaxBatchBytes: 202, event.MaxBatchBytes + 1: 413, 4 << 20: 413} {
		uploads.Go(func() {
			body := strings.TrimSpace(script("a", 0, 0.1))
			response, err := client.Post(url, "application/json", strings.NewReader(body+strings.Repeat(" ", size-len(body))))
			if err != nil {
				t.Errorf("%d bytes: %v", size, err)
			} else if response.Body.Close(); response.StatusCode != want || response.ProtoMajor != 2 {
				t.Errorf("%d bytes gave %s %s", size, response.Proto, response.Status)
			}
		})
	}
	uploads.Wait()
}

func TestTheEmbeddedBrokerTakesMQTT(t *testing.T) {
	t.Parallel()
	s, address := newShell(t, "bmap: {policy: paper}"+quick), testenv.Address(testenv.FreePort(t))
	s.start("--mqtt-listen", address)
	connect := func(password string) (mqtt.Client, error) {
		options := mqtt.NewClientOptions().AddBroker("tcp://" + address).SetProtocolVersion(4).SetAutoReconnect(false)
		if password != "" {
			options.SetUsername("device").SetPassword(password)
		}
		client := mqtt.NewClient(options)
		t.Cleanup(func() { client.Disconnect(0) })
		connecting := client.Connect()
		connecting.Wait()
		return client, connecting.Error()
	}
	for _, password := range []string{"guess", s.token("a.b", "phone")} {
		if _, err := connect(password); err == nil {
			t.Errorf("%s was let in", password)
		}
	}
	local, err := connect("")
	testenv.Must(t, err)
	device, err := connect(s.token("a.b", "phone", "--credentials"))
	testenv.Must(t, err)
	local.Publish("bubblemap/telemetry/c/phone", 1, false, script("c", 0, 0.9)).WaitTimeout(time.Minute)
	device.Publish("bubblemap/telemetry/c/phone", 0, false, script("c", 1, "ok"))
	device.Publish("bubblemap/telemetry/a%2Eb/phone", 1, false, script("a.b", 0, 0.9)).WaitTimeout(time.Minute)
	s.awaitEvents(s.run("replay", s.write("in.jsonl", script("c", 0, 0.9)+script("a.b", 0, 0.9))))
}
