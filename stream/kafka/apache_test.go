//go:build kafka

package kafka_test

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/topic"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/internal/streamtest"
	"github.com/bubblemap/bubblemap/stream/kafka"
)

// apache is one test's view of the cluster that all of them share.
type apache struct {
	*testing.T
	*testenv.ApacheKafka
	options stream.Options
}

func TestOnApacheKafka(t *testing.T) {
	cluster := testenv.StartApacheKafka(t)
	run := func(t *testing.T, prefix string, test func(apache)) {
		options := stream.Defaults()
		options.Prefix, options.Partitions = prefix, 3
		test(apache{t, cluster, options})
	}
	t.Run("with all brokers", func(t *testing.T) {
		for name, test := range map[string]func(apache){
			"conformance": conformance, "java": javaAgrees, "transactions": onlyCommittedRecordsCount,
			"acls": leastPrivilege, "oauth": outlastsItsSession, "limits": meetsTheBrokersLimits, "upgrade": takesTheFirstRelease,
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				run(t, name, test)
			})
		}
	})
	t.Run("with one killed", func(t *testing.T) { run(t, "killed", survivesABroker) })
}

func (a apache) secure(login, options string) string {
	return "kafka://" + login + a.Secure + "?ca=" + url.QueryEscape(a.Certificate.CertFile) + "&" + options
}

func (a apache) allow(user string, kind kafkago.ResourceType, name string, operations ...kafkago.ACLOperationType) {
	a.Helper()
	acl := kafkago.ACLEntry{
		Principal: "User:" + user, Host: "*", PermissionType: kafkago.ACLPermissionTypeAllow,
		ResourceType: kind, ResourceName: name, ResourcePatternType: kafkago.PatternTypeLiteral,
	}
	if prefix, ok := strings.CutSuffix(name, "*"); ok {
		acl.ResourceName, acl.ResourcePatternType = prefix, kafkago.PatternTypePrefixed
	}
	for _, acl.Operation = range operations {
		reply, err := a.Admin.CreateACLs(a.Context(), &kafkago.CreateACLsRequest{ACLs: []kafkago.ACLEntry{acl}})
		testenv.Must(a, err)
		testenv.Must(a, errors.Join(reply.Errors...))
	}
}

// awaitConnect is for logins and ACLs, which take a moment to reach every broker.
func (a apache) awaitConnect(url string) (b *kafka.Broker) {
	a.Helper()
	testenv.Eventually(a, func() (err error) {
		b, err = kafka.Connect(a.Context(), url, a.options)
		return err
	})
	a.Cleanup(func() { b.Close() })
	return b
}

func conformance(a apache) {
	a.allow("worker", kafkago.ResourceTypeGroup, "t*", kafkago.ACLOperationTypeAll)
	a.allow("worker", kafkago.ResourceTypeTopic, "_t*", kafkago.ACLOperationTypeAll)
	a.allow("worker", kafkago.ResourceTypeTopic, "t*", kafkago.ACLOperationTypeAll)
	url := a.secure("worker:"+testenv.KafkaPassword+"@", "sasl=scram-sha-512")
	a.options.Prefix, a.options.Partitions = "tried", 1
	a.awaitConnect(url)
	streamtest.Broker(a.T, func(ctx context.Context, o stream.Options) (stream.Broker, error) { return kafka.Connect(ctx, url, o) })

	if _, err := kafka.Connect(a.Context(), a.secure("worker:guess@", "sasl=scram-sha-512"), a.options); err == nil || !strings.Contains(err.Error(), "Authentication failed") {
		a.Errorf("a wrong password gave %v", err)
	}
}

func javaAgrees(a apache) {
	b, java, began := connect(a.T, a.URL, a.options), a.JavaClient(a), time.Now().UnixMilli()
	for _, codec := range []string{"none", "gzip", "snappy", "lz4", "zstd"} {
		java("producer", codec)
		for i := range 10 {
			user := fmt.Sprintf("%s.%d@example.com", codec, i)
			java("send java.telemetry", began-30*60*1000, event.Escape(user), user, strings.Repeat("-", 40_000))
		}
	}
	count := 0
	_, err := topic.Read(a.Context(), b, stream.Telemetry, topic.Range{}, func(partition int, r stream.Record, _ int64) error {
		user, padding, _ := strings.Cut(string(r.Value), " ")
		if count++; partition != b.Partition(user) || r.User != event.Escape(user) || padding != strings.Repeat("-", 40_000) {
			a.Errorf("%s is in partition %d with key %s and %d bytes, and we say %d", user, partition, r.User, len(padding), b.Partition(user))
		}
		if r.Time < began || r.Time > time.Now().UnixMilli() {
			a.Errorf("%s has the time %d, which is not the broker's: we began at %d", user, r.Time, began)
		}
		return nil
	})
	if err != nil || count != 50 {
		a.Errorf("read %d records, %v", count, err)
	}

	testenv.Must(a, b.Publish(a.Context(), []stream.Message{{Topic: stream.Privilege, User: "a.b", ID: "1", Value: []byte("{}")}}))
	want := fmt.Sprint(b.Partition("a.b"), " LogAppendTime a%2Eb content-type=application/cloudevents+json {}")
	if got := java("read java.privilege"); !slices.Equal(got, []string{want}) {
		a.Errorf("Java read %q, want %q", got, want)
	}
}

func onlyCommittedRecordsCount(a apache) {
	b, java := connect(a.T, a.URL, a.options), a.JavaClient(a)
	java("producer zstd gateway")
	transact := func(end string, values ...string) {
		java("begin")
		for _, value := range values {
			java("send transactions.telemetry", time.Now().UnixMilli(), "alice", value)
		}
		if end != "" {
			java(end)
		}
	}
	transact("abort", "aborted")
	transact("commit", "1", "2")
	transact("", "aborted", "aborted")
	publish(a.T, b, "alice", "3") // in the middle of a transaction that is not its own
	awaitValues(a.T, b, "1 2")
	java("abort")
	transact("commit", "4")
	transact("abort", "aborted", "aborted", "aborted")
	awaitValues(a.T, b, "1 2 3 4")
}

// leastPrivilege has the topics and the ACLs of docs/kafka.md.
func leastPrivilege(a apache) {
	url := a.secure("worker:"+testenv.KafkaPassword+"@", "sasl=scram-sha-256")
	for _, t := range stream.Topics() {
		createTopic(a.T, a.Admin, a.options.Name(t), 3, 3, "min.insync.replicas", "2", "message.timestamp.type", "LogAppendTime")
	}
	createTopic(a.T, a.Admin, "_acls.key", 1, 3)
	if _, err := kafka.Connect(a.Context(), url, a.options); err == nil || !strings.Contains(err.Error(), "acls.telemetry") || !errors.Is(err, kafkago.TopicAuthorizationFailed) {
		a.Errorf("with no ACL: %v", err)
	}
	for _, name := range []string{"_acls.key", "acls.*"} {
		a.allow("worker", kafkago.ResourceTypeTopic, name, kafkago.ACLOperationTypeDescribeConfigs, kafkago.ACLOperationTypeWrite, kafkago.ACLOperationTypeRead)
	}
	b := a.awaitConnect(url)

	if _, err := b.Secret(a.Context()); err == nil || !strings.Contains(err.Error(), "retention.ms=-1") {
		a.Errorf("a key that would expire gave %v", err)
	}
	configure(a.T, a.Admin, "_acls.key", "retention.ms", "-1")
	testenv.Eventually(a, func() error { _, err := b.Secret(a.Context()); return err })

	w := share(a.T, b)
	awaitRefusal(a.T, b, "ACL")
	a.allow("worker", kafkago.ResourceTypeGroup, "acls", kafkago.ACLOperationTypeRead)
	awaitShares(a.T, map[*sharer]int{w: 3})
	testenv.Eventually(a, func() error { return w.claim().Ack(a.Context(), 0) })
	publish(a.T, b, "alice", "1")
	awaitValues(a.T, b, "1")
	if warnings, err := b.Check(a.Context()); len(warnings) > 0 || err != nil {
		a.Errorf("got %q, %v", warnings, err)
	}
}

func outlastsItsSession(a apache) {
	file := filepath.Join(a.TempDir(), "token")
	issue := func(expires time.Time) {
		encode := base64.RawURLEncoding.EncodeToString
		token := encode([]byte(`{"alg":"none"}`)) + "." + encode(fmt.Appendf(nil, `{"sub":"robot","exp":%d}`, expires.Unix())) + ".\n"
		testenv.Must(a, os.WriteFile(file, []byte(token), 0o600))
	}
	url := a.secure("", "sasl=oauthbearer&token_file="+url.QueryEscape(file))
	issue(time.Now().Add(-time.Hour))
	if _, err := kafka.Connect(a.Context(), url, a.options); err == nil || !strings.Contains(err.Error(), "invalid_token") {
		a.Errorf("an expired token gave %v", err)
	}

	issue(time.Now().Add(time.Hour))
	a.allow("robot", kafkago.ResourceTypeGroup, "oauth", kafkago.ACLOperationTypeAll)
	a.allow("robot", kafkago.ResourceTypeTopic, "oauth.*", kafkago.ACLOperationTypeAll)
	a.options.Lease = 12 * time.Second
	b := a.awaitConnect(url)
	w := share(a.T, b)
	awaitShares(a.T, map[*sharer]int{w: 3})
	publish(a.T, b, "alice", "first")
	reader, err := b.Open(a.Context(), stream.Telemetry, b.Partition("alice"), 1)
	testenv.Must(a, err)
	defer reader.Close()
	for began := time.Now(); time.Since(began) < 3*testenv.KafkaSession; time.Sleep(200 * time.Millisecond) {
		publish(a.T, b, "alice", "more")
		_, err := reader.Read(a.Context())
		testenv.Must(a, err)
	}
	if starts := w.starts.Load(); starts != 3 {
		a.Errorf("the work on 3 partitions was started %d times", starts)
	}
}

func meetsTheBrokersLimits(a apache) {
	a.options.Lease = 600 * time.Millisecond
	createTopic(a.T, a.Admin, "_limits.key", 1, 3)
	createTopic(a.T, a.Admin, "limits.telemetry", 3, 3, "max.message.bytes", "2000")
	b := connect(a.T, a.URL, a.options)
	testSizeLimit(a.T, b)
	share(a.T, b)
	awaitRefusal(a.T, b, "group.min.session.timeout.ms")

	_, err := b.Secret(a.Context())
	testenv.Must(a, err)
	awaitSetting(a.T, a.Admin, "_limits.key", "retention.ms", "-1")
}

func takesTheFirstRelease(a apache) {
	a.options.Partitions = 2
	testMixedGroup(a.T, a.URL, a.options)
}

// survivesABroker kills the only broker that the URL names.
func survivesABroker(a apache) {
	url := "kafka://" + a.Proxies[0].Address
	b := connect(a.T, url, a.options)
	a.options.Prefix, a.options.Replicas = "pair", 2
	pair := connect(a.T, url, a.options)
	a.options.Prefix, a.options.Replicas = "single", 1
	single := connect(a.T, url, a.options)
	key, err := b.Secret(a.Context())
	testenv.Must(a, err)
	users := []string{"a", "b", "c", "d", "e", "f", "g", "h"}
	for _, user := range users {
		publish(a.T, b, user, "before")
		publish(a.T, pair, user, "before")
	}

	a.Brokers[0].Kill()
	for _, b := range []*kafka.Broker{b, pair} {
		for _, user := range users {
			testenv.Eventually(a, func() error {
				return b.Publish(a.Context(), []stream.Message{{Topic: stream.Telemetry, User: user, Value: []byte("after")}})
			})
		}
	}
	testenv.Eventually(a, func() error {
		seen := map[string]bool{}
		_, err := topic.Read(a.Context(), b, stream.Telemetry, topic.Range{}, func(_ int, r stream.Record, _ int64) error {
			seen[r.User+string(r.Value)] = true
			return nil
		})
		if err == nil && len(seen) != 2*len(users) {
			a.Fatalf("of what was acknowledged, there is %v", seen)
		}
		return err
	})
	if again, err := b.Secret(a.Context()); string(again) != string(key) || err != nil {
		a.Errorf("the key is now %q, %v", again, err)
	}
	awaitShares(a.T, map[*sharer]int{share(a.T, b): 3})

	// With one replica, the dead broker's partition has no leader, and the other two go on.
	testenv.Eventually(a, func() error {
		warnings, err := single.Check(a.Context())
		if err == nil && !strings.Contains(strings.Join(warnings, "\n"), "no leader") {
			err = fmt.Errorf("the warnings are %q", warnings)
		}
		return err
	})
	extents, _ := single.Extents(a.Context(), stream.Telemetry)
	if known := slices.DeleteFunc(extents, func(e stream.Extent) bool { return e.End != 0 }); len(known) != 2 {
		a.Errorf("%d of 3 partitions answer", len(known))
	}
}
