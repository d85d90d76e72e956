package jetstream_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	js "github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nkeys"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/internal/streamtest"
	"github.com/bubblemap/bubblemap/stream/jetstream"
)

func conform(t *testing.T, url string) {
	streamtest.Broker(t, func(ctx context.Context, o stream.Options) (stream.Broker, error) {
		return jetstream.Connect(ctx, url, o)
	})
}

func TestConformanceWithTLSAndAPassword(t *testing.T) {
	t.Parallel()
	c := testenv.NewCertificate(t)
	s := testenv.StartNATS(t, &server.Options{TLSConfig: c.Server, TLSVerify: true, TLSTimeout: 20, Username: "worker", Password: "s3cret"})
	url := "tls://worker:s3cret@" + s.Addr().String() + "?" + c.Options()
	conform(t, url)
	_, err := jetstream.Connect(t.Context(), strings.Replace(url, "s3cret", "guess", 1), stream.Defaults())
	if err == nil || strings.Contains(err.Error(), "guess") {
		t.Errorf("a wrong password gave %v", err)
	}
}

func TestACredentialsFileSignsIn(t *testing.T) {
	identity := func(create func() (nkeys.KeyPair, error)) (nkeys.KeyPair, string) {
		key, err := create()
		testenv.Must(t, err)
		id, _ := key.PublicKey()
		return key, id
	}
	signed := func(claims jwt.Claims, by nkeys.KeyPair) string {
		text, err := claims.Encode(by)
		testenv.Must(t, err)
		return text
	}
	operator, operatorID := identity(nkeys.CreateOperator)
	account, accountID := identity(nkeys.CreateAccount)
	_, systemID := identity(nkeys.CreateAccount)
	user, userID := identity(nkeys.CreateUser)
	claims, accounts := jwt.NewAccountClaims(accountID), &server.MemAccResolver{}
	claims.Limits.DiskStorage, claims.Limits.MemoryStorage = -1, -1
	testenv.Must(t, accounts.Store(accountID, signed(claims, operator)))
	testenv.Must(t, accounts.Store(systemID, signed(jwt.NewAccountClaims(systemID), operator)))
	url := testenv.StartNATS(t, &server.Options{TrustedKeys: []string{operatorID}, AccountResolver: accounts, SystemAccount: systemID}).ClientURL()

	seed, _ := user.Seed()
	creds, err := jwt.FormatUserConfig(signed(jwt.NewUserClaims(userID), account), seed)
	path := filepath.Join(t.TempDir(), "worker.creds")
	testenv.Must(t, errors.Join(err, os.WriteFile(path, creds, 0o600)))
	b, err := jetstream.Connect(t.Context(), url+"?creds="+path, stream.Defaults())
	testenv.Must(t, err)
	defer b.Close()
	if _, err := jetstream.Connect(t.Context(), url, stream.Defaults()); err == nil {
		t.Error("the server needs no credentials")
	}
}

func TestConformanceOnACluster(t *testing.T) {
	t.Parallel()
	_, url := testenv.StartNATSCluster(t)
	conform(t, url)
}

func TestWorkersCanStartTogetherOnANewCluster(t *testing.T) {
	t.Parallel()
	_, url := testenv.StartNATSCluster(t)
	var starting sync.WaitGroup
	for range 4 {
		starting.Go(func() {
			b, err := jetstream.Connect(t.Context(), url, stream.Defaults())
			if err == nil {
				defer b.Close()
				_, err = b.Secret(t.Context())
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	starting.Wait()
}

func connect(t *testing.T, url string, options stream.Options) (*jetstream.Broker, *nats.Conn) {
	b, err := jetstream.Connect(t.Context(), url, options)
	testenv.Must(t, err)
	conn, err := nats.Connect(url)
	testenv.Must(t, err)
	t.Cleanup(func() { b.Close(); conn.Close() })
	return b, conn
}

func TestPlainClientsSeeTheDocumentedSubjects(t *testing.T) {
	b, conn := connect(t, testenv.StartNATS(t, nil).ClientURL(), stream.Defaults())
	_, err := conn.Request("bubblemap.telemetry.a%2Eb.phone", []byte("{}"), testenv.Patience)
	testenv.Must(t, err)
	reader, err := b.Open(t.Context(), stream.Telemetry, b.Partition("a.b"), 0)
	testenv.Must(t, err)
	defer reader.Close()
	if records, err := reader.Read(t.Context()); err != nil || records[0].User != "a%2Eb" || records[0].Device != "phone" {
		t.Errorf("read %+v, %v", records, err)
	}

	sub, err := conn.SubscribeSync("bubblemap.>")
	testenv.Must(t, err)
	testenv.Must(t, conn.Flush())
	for topic, subject := range map[stream.Topic]string{stream.Privilege: "bubblemap.privilege.a%2Eb.%2A", stream.Rejected: "bubblemap.rejected"} {
		testenv.Must(t, b.Publish(t.Context(), []stream.Message{{Topic: topic, User: "a.b", Device: "*", ID: "1", Value: []byte("{}")}}))
		if m, err := sub.NextMsg(testenv.Patience); err != nil || m.Subject != subject || m.Header.Get("Content-Type") != "application/cloudevents+json" {
			t.Errorf("got %+v, %v, want it on %s", m, err, subject)
		}
	}
}

func TestARecordThatLooksLikeAStatusIsARecord(t *testing.T) {
	b, conn := connect(t, testenv.StartNATS(t, nil).ClientURL(), stream.Defaults())
	statuses := []string{"100", "404", "408", "409", "503"}
	for _, status := range statuses {
		header := nats.Header{"Status": {status}, "Description": {"Request Timeout"}}
		_, err := conn.RequestMsg(&nats.Msg{Subject: "bubblemap.telemetry.a.phone", Header: header}, testenv.Patience)
		testenv.Must(t, err)
	}
	testenv.Must(t, b.Publish(t.Context(), []stream.Message{{Topic: stream.Telemetry, User: "a", Device: "phone", Value: []byte("{}")}}))
	reader, err := b.Open(t.Context(), stream.Telemetry, b.Partition("a"), 0)
	testenv.Must(t, err)
	defer reader.Close()
	var all []stream.Record
	for len(all) == 0 || len(all[len(all)-1].Value) == 0 {
		records, err := reader.Read(t.Context())
		testenv.Must(t, err)
		all = append(all, records...)
	}
	if len(all) != len(statuses)+1 {
		t.Errorf("read %+v", all)
	}
}

func TestExistingStreamsAreKeptAndChecked(t *testing.T) {
	url, options := testenv.StartNATS(t, nil).ClientURL(), stream.Defaults()
	options.Partitions, options.Retention = 3, time.Hour
	connect(t, url, options)

	b, conn := connect(t, url, stream.Defaults())
	extents, _ := b.Extents(t.Context(), stream.Telemetry)
	warnings, err := b.Check(t.Context())
	if len(extents) != 3 || err != nil || len(warnings) != 1 || !strings.Contains(warnings[0], "retention of only 1h") {
		t.Errorf("%d partitions, warnings %q, %v", len(extents), warnings, err)
	}

	options.Partitions, options.Settled = 4, true
	if _, err := jetstream.Connect(t.Context(), url, options); err == nil || !strings.Contains(err.Error(), "changed from 4 to 3") {
		t.Errorf("another count gave %v", err)
	}

	manager, _ := js.New(conn)
	_, err = manager.UpdateStream(t.Context(), js.StreamConfig{Name: "BUBBLEMAP_TELEMETRY", Subjects: []string{"bubblemap.telemetry.*.*"}})
	testenv.Must(t, err)
	if _, err := b.Check(t.Context()); err == nil || !strings.Contains(err.Error(), "subject transform") {
		t.Errorf("a stream without partitions gave %v", err)
	}
}
