package test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

func TestAnAwkwardIDStaysTextThroughTheAPIAndTheCommands(t *testing.T) {
	t.Parallel()
	s := newShell(t, quick)
	w := s.start()
	s.run("publish", s.write("in.jsonl", theft(awkward, 0)+script("b", 0, 0.1)+script("c", 0, 0.1)))
	s.awaitEvents(s.run("replay", "in.jsonl"))
	device := w.http + "/v1/users/" + event.Escape(awkward) + "/devices/phone"

	var page fleet.Page
	testenv.Eventually(t, func() error { return contains(send(t, "GET", w.http+"/v1/fleet", "", "").body, `"devices":3,`) })
	send(t, "GET", w.http+"/v1/devices?level=4&search="+url.QueryEscape("<IMG"), "", "").is(t, 200, &page)
	var detail fleet.Detail
	if send(t, "GET", device, "", "").is(t, 200, &detail); len(page.Devices) != 1 || page.Devices[0].User != awkward || !detail.Locked || *detail.History[0].Score != 0.95 {
		t.Fatalf("got %+v and %+v", page, detail)
	}
	var users []string
	for page.Next = ""; len(users) == 0 || page.Next != ""; users = append(users, page.Devices[0].User) {
		after := page.Next
		page = fleet.Page{}
		send(t, "GET", w.http+"/v1/devices?limit=1&after="+url.QueryEscape(after), "", "").is(t, 200, &page)
	}
	if strings.Join(users, " ") != awkward+" b c" {
		t.Errorf("the pages hold %q", users)
	}

	send(t, "POST", w.http+"/v1/users/nobody/devices/phone/reset", "", "").is(t, 404)
	send(t, "POST", device+"/rollback", "", "").is(t, 400)
	send(t, "POST", device+"/reset", "", "").is(t, 202)
	testenv.Eventually(t, func() error { return contains(s.run("history", awkward, "phone"), "reset") })
	var audit event.CloudEvent[event.Act]
	if err := json.Unmarshal([]byte(s.run("events", "--topic", "audit")), &audit); err != nil || audit.Data != (event.Act{Actor: "local", Action: "reset", User: awkward, Device: "phone"}) {
		t.Errorf("the audit log has %+v, %v", audit, err)
	}
	s.run("pause", awkward, "phone", "--for", "1h")
	testenv.Eventually(t, func() error { return contains(s.run("events", "--topic", "device"), "Scores are ignored for 1h0m0s") })
	metrics, _ := w.get("/metrics")
	if out := s.run("status") + s.run("status", "--search", "img") + w.Log(); strings.ContainsAny(out, "\x1b\r") || strings.Contains(metrics, "img") {
		t.Errorf("the id got out:\n%q", out)
	}
}

func TestASilentDeviceIsAnnouncedOnceAndKeepsItsLevel(t *testing.T) {
	t.Parallel()
	s := newShell(t, quick+"silence_after: 3s")
	s.start()
	s.run("publish", s.write("in.jsonl", theft("a", 0)))
	testenv.Eventually(t, func() error { return contains(s.run("status"), "4 locked (silent)") })
	time.Sleep(time.Second)
	s.run("publish", s.write("in.jsonl", script("a", 20, 0.1)))
	testenv.Eventually(t, func() error { return contains(s.run("events", "--topic", "device"), `"reason":"returned"`) })
	if before, _, _ := strings.Cut(s.run("events", "--topic", "device"), "returned"); strings.Count(before, `"reason":"silent"`) != 1 {
		t.Errorf("got %s", before)
	}
}

func TestErasureLeavesNothingAndRetrainsTheOthers(t *testing.T) {
	t.Parallel()
	redis := testenv.StartRedis(t)
	s := newShell(t, strings.NewReplacer("idle: 2s", "idle: 1h", "partitions: 4", "partitions: 1").Replace(quick), "--state", redis.URL())
	w := s.start()
	s.run("train", s.write("enrol.jsonl", s.run("simulate", "--duration", "6m", "--start", "3h", "--devices", "6")))
	s.run("token", "issue", "sim-02", "phone")
	// These cycles stay open, so that a restart reads the erased user's records again.
	s.run("simulate", "--publish", "--duration", "3m", "--start", "2h", "--devices", "2")
	testenv.Eventually(t, func() error { return contains(s.run("status", "--json", "sim-02"), `"score"`) })

	var before, after fleet.Detail
	testenv.Must(t, json.Unmarshal([]byte(s.run("history", "sim-01", "phone", "--json")), &before))
	export := s.run("export", "sim-02")
	if !strings.Contains(export, `"scheme":"touchalytics"`) || strings.Count(export, "sim-") != strings.Count(export, "sim-02") {
		t.Errorf("the export is %.500s", export)
	}

	cohortKey := redis.Client.Keys(t.Context(), "*:cohort").Val()[0]
	cohort := redis.Client.HGetAll(t.Context(), cohortKey).Val()
	_, refusal, _ := s.try("", "erase", "", "--wait", "0s") // as from a script's unset variable
	testenv.Must(t, errors.Join(contains(s.run("token", "list"), "sim-02"), contains(refusal, "not known")))
	_, stderr, err := s.try("", "erase", "sim-02", "--wait", "2m")
	testenv.Must(t, errors.Join(err, contains(stderr, "No model holds")))
	// As after a restore, which brings back the cohort, and replays the erasure of the rest.
	testenv.Eventually(t, func() error { // the first erasure may still get there first
		testenv.Must(t, redis.Client.HSet(t.Context(), cohortKey, cohort).Err())
		_, _, err := s.try("", "erase", "sim-02")
		return err
	})
	w.Restart()
	testenv.Eventually(t, w.ready)
	s.run("publish", s.write("later.jsonl", theft("z", 0)))
	testenv.Eventually(t, func() error { return contains(s.run("status"), "locked") })

	testenv.Must(t, json.Unmarshal([]byte(s.run("history", "sim-01", "phone", "--json")), &after))
	if len(after.Models) != 1 || after.Model == before.Model {
		t.Errorf("another user's models went from %+v to %+v", before.Models, after.Models)
	}
	testenv.Eventually(t, func() error {
		for _, key := range redis.Client.Keys(t.Context(), "*").Val() {
			// That names the user for ten minutes more, to catch a model that was on its way.
			if dump := fmt.Sprint(redis.Client.HGetAll(t.Context(), key).Val()); strings.Contains(dump, "sim-02") && !strings.HasSuffix(key, ":erasures") {
				return errors.New(key + " still has the user")
			}
		}
		return nil
	})
}

func TestTheLoopbackAPIRefusesOtherSites(t *testing.T) {
	t.Parallel()
	w := newShell(t, "").start()
	send(t, "GET", w.http+"/v1/fleet", "", "", "Origin", w.http, "Sec-Fetch-Site", "same-origin").is(t, 200)
	for _, header := range [][]string{{"Host", "evil.example"}, {"Host", "127.0.0.1.evil.example"}, {"Origin", "http://evil.example"}, {"Origin", "null"},
		{"Origin", "http://127.0.0.1:1"}, {"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}} {
		send(t, "GET", w.http+"/v1/fleet", "", "", header...).is(t, 403)
		send(t, "POST", w.http+"/v1/users/a/devices/b/approve", "", "", header...).is(t, 403)
	}
}

func TestOnNATSADeviceMayWriteOnlyAsItself(t *testing.T) {
	t.Parallel()
	options, err := server.ProcessConfigFile("../deploy/nats-server.conf")
	testenv.Must(t, err)
	options.StoreDir, options.HTTPPort = t.TempDir(), 0
	address := testenv.StartNATS(t, options).Addr().String()
	s := newShell(t, "bmap: {policy: paper}"+quick, "--stream", "nats://worker:worker-secret@"+address)
	s.start()
	s.run("publish", s.write("in.jsonl", theft("bob", 0)))
	locked := s.run("replay", "in.jsonl")
	s.awaitEvents(locked)

	violations := make(chan error, 10)
	alice, err := nats.Connect("nats://alice.phone:device-secret@"+address, nats.CustomInboxPrefix("_INBOX.alice.phone"),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { violations <- err }))
	testenv.Must(t, err)
	defer alice.Close()
	const own = "bubblemap.telemetry.alice.phone"
	unlock := []byte(script("bob", 20, "ok"))
	for _, subject := range []string{"bubblemap.telemetry.bob.phone", "bubblemap.privilege.bob.phone", "$JS.API.STREAM.PURGE.BUBBLEMAP_PRIVILEGE"} {
		testenv.Must(t, alice.Publish(subject, unlock))
		testenv.Must(t, contains(fmt.Sprint(<-violations), "Permissions Violation"))
		if !strings.HasPrefix(subject, "bubblemap.telemetry") { // nor by way of the acknowledgement
			testenv.Must(t, alice.PublishRequest(own, subject, unlock))
		}
	}
	js, _ := jetstream.New(alice)
	_, err = js.Publish(t.Context(), own, []byte(script("alice", 0, 0.9)))
	testenv.Must(t, err)
	testenv.Eventually(t, func() error { return contains(s.run("events"), `"user":"alice"`) })
	if rest, ok := strings.CutPrefix(s.run("events"), locked); !ok || strings.Count(rest, "\n") != 1 {
		t.Errorf("the privilege topic has gained %s", rest)
	}
	testenv.Must(t, contains(s.run("events", "--topic", "rejected"), `"reason":"mismatch"`))

	// The example starts late, with a subscriber's permissions, and learns each level.
	example := s.path("subscriber")
	if out, err := exec.Command("go", "build", "-o", example, "../examples/subscriber").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	subscriber := testenv.Start(t, nil, example, "-nats", "nats://subscriber:subscriber-secret@"+address)
	testenv.Eventually(t, func() error { return contains(subscriber.Log(), "alice") })
	worker, err := nats.Connect("nats://worker:worker-secret@" + address)
	testenv.Must(t, err)
	defer worker.Close()
	_, err = worker.Request("bubblemap.privilege.bob.phone", []byte(strings.Split(locked, "\n")[0]), testenv.Patience) // a repeat
	testenv.Must(t, err)
	s.run("publish", s.write("in.jsonl", string(unlock)))
	testenv.Eventually(t, func() error {
		return contains(subscriber.Log(), `"bob" on "phone" may use nothing
"alice" on "phone" may use social, messages, games, utilities
"bob" on "phone" may use banking`)
	})
}
