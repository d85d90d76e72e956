package service_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/app/service"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/infra/topic"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/lab/simulate"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/stream"
)

const epoch = 1_700_000_010_000

// brief is an idle time for tests that wait for the last cycle to close. Each of their
// cycles has one batch, so a slow machine cannot split one.
const brief = "200ms"

// running is a service in this process, so that the race detector sees it.
type running struct {
	t *testing.T
	*service.Service
	stop func()
}

func start(t *testing.T, settings map[string]string) running {
	given := map[string]string{
		"data_dir": t.TempDir(), "nats_listen": "127.0.0.1:0", "http": "off", "topics.partitions": "2", "window.idle": "2s",
		"schemes.external": "{name: vendor, alpha: 0.3, beta: 0.7}", "bmap.policy": "paper",
	}
	for key, value := range settings {
		given[key] = value
	}
	c, err := config.Load("", func(name string) string {
		if name != strings.ToLower(name) {
			return ""
		}
		return tokenOf(name)
	}, given)
	testenv.Must(t, err)
	s, err := service.Open(t.Context(), c, slog.New(slog.NewTextHandler(t.Output(), nil)))
	testenv.Must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	var done sync.WaitGroup
	done.Go(func() { s.Run(ctx) })
	stop := sync.OnceFunc(func() { cancel(); done.Wait(); testenv.Must(t, s.Close()) })
	t.Cleanup(stop)
	return running{t, s, stop}
}

func batch(user string, second int, events string) string {
	return fmt.Sprintf(`{"user":%q,"device":"phone","t":%d,"events":[%s]}`, user, epoch+1000*second, events)
}

const (
	stranger = `{"type":"score","scheme":"vendor","value":0.9}`
	passcode = `{"type":"passcode","ok":true}`
)

func (r running) send(user string, values ...string) {
	for _, value := range values {
		testenv.Must(r.t, r.Input.Publish(r.t.Context(), []stream.Message{{Topic: stream.Telemetry, User: user, Device: "phone", Value: []byte(value)}}))
	}
}

// await waits for a topic to hold exactly these, each as "user reason".
func (r running) await(t stream.Topic, want ...string) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		var got []string
		_, err := topic.Read(r.t.Context(), r.Output, t, topic.Range{}, func(_ int, record stream.Record, _ int64) error {
			var e event.CloudEvent[struct{ User, Reason string }]
			err := json.Unmarshal(record.Value, &e)
			got = append(got, e.Data.User+" "+e.Data.Reason)
			return err
		})
		if err == nil && !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
			err = fmt.Errorf("%s holds %q, want %q", t, got, want)
		}
		return err
	})
}

func TestBadRecordsAreRejectedAndThePartitionGoesOn(t *testing.T) {
	t.Parallel()
	r := start(t, nil)
	forged, _ := control.Record{Kind: control.Reset, User: "a", Device: "phone", T: epoch}.Message([]byte("a guess"))
	r.send("a",
		batch("a", 0, stranger), "\xff\x00", strings.Repeat(" ", 600<<10), `{"user":"a","device":"phone","t":12}`,
		batch("victim", 0, passcode), string(forged.Value),
		batch("a", 1, `{"type":"score","scheme":"other","value":0}`), batch("a", 15, `{"type":"location"},`+passcode))
	r.await(stream.Rejected, "a malformed", "a oversized", "a impossible", "a mismatch", "a forged", "a unknown_scheme", "a malformed")
	r.await(stream.Privilege, "a behavior", "a passcode")
}

func TestACapturedResetCannotBeUsedAgain(t *testing.T) {
	t.Parallel()
	r := start(t, map[string]string{"window.idle": brief})
	reset, _ := control.Record{Kind: control.Reset, User: "a", Device: "phone", T: epoch}.Message(r.Pipeline.Control.Key)
	other := strings.ReplaceAll(string(reset.Value), `"a"`, `"b"`)
	r.send("a", batch("a", 0, stranger), string(reset.Value), batch("a", 15, stranger), string(reset.Value), batch("a", 30, stranger))
	r.send("b", other)
	r.await(stream.Privilege, "a behavior", "a reset", "a behavior", "a behavior")
	r.await(stream.Rejected, "b forged")
}

func TestOpenCyclesSurviveARestart(t *testing.T) {
	t.Parallel()
	settings := map[string]string{"data_dir": t.TempDir(), "window.idle": "1h"}
	r := start(t, settings)
	r.send("a", batch("a", 0, stranger), batch("a", 1, stranger), "bad")
	r.await(stream.Rejected, "a malformed")
	r.stop()

	r = start(t, settings)
	// Alone, this score is the owner's. The mean of the three is a stranger's.
	r.send("a", batch("a", 2, `{"type":"score","scheme":"vendor","value":0.3}`), batch("a", 30, passcode))
	r.await(stream.Privilege, "a behavior", "a passcode")
	r.await(stream.Rejected, "a malformed")
}

func TestAStolenPhoneDoesNotLockItsOwnersTablet(t *testing.T) {
	t.Parallel()
	r := start(t, map[string]string{"window.idle": brief})
	conn, err := nats.Connect(r.NATS)
	testenv.Must(t, err)
	defer conn.Close()
	for i := range 3 {
		testenv.Must(t, conn.Publish("bubblemap.telemetry.a%2E%2A.phone", []byte(batch("a.*", 15*i, stranger))))
		testenv.Must(t, conn.Publish("bubblemap.telemetry.a%2E%2A.tablet", []byte(strings.Replace(batch("a.*", 15*i, passcode), "phone", "tablet", 1))))
	}
	r.await(stream.Privilege, "a.* behavior", "a.* behavior", "a.* behavior")
	if d := r.devices(); len(d) != 2 || !d[0].Locked || d[1].Level.Level != 1 {
		t.Errorf("got %+v", d)
	}
}

func TestAUserOnTwoKafkaPartitionsIsReportedAndNothingIsLost(t *testing.T) {
	t.Parallel()
	_, url := testenv.StartKafka(t)
	r := start(t, map[string]string{"stream": url, "window.idle": brief})
	r.send("a", batch("a", 0, stranger))
	kcat := exec.CommandContext(t.Context(), "kcat", "-b", url[len("kafka://"):], "-P", "-t", "bubblemap.telemetry",
		"-k", "a", "-p", fmt.Sprint(1-r.Input.Partition("a")))
	kcat.Stdin = strings.NewReader(batch("a", 15, stranger))
	testenv.Must(t, kcat.Run())
	r.await(stream.Rejected, "a misplaced")
	r.await(stream.Privilege, "a behavior", "a behavior")
}

func (r running) devices(users ...string) []fleet.Device {
	devices, err := r.Operator.Fleet.Devices(r.t.Context(), users...)
	testenv.Must(r.t, err)
	return devices
}

func (r running) play(length time.Duration, phones ...*simulate.Phone) {
	publisher := recording.Publisher{Sink: r.Input}
	for range length / simulate.Interval {
		for _, phone := range phones {
			testenv.Must(r.t, publisher.Add(r.t.Context(), recording.Entry{Batch: phone.Next()}))
		}
	}
	testenv.Must(r.t, publisher.Flush(r.t.Context()))
}

func (r running) awaitDevice(user string, ok func(fleet.Device) bool) (found fleet.Device) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		d := r.devices(user)
		if len(d) == 0 || !ok(d[0]) {
			return fmt.Errorf("the device is %+v", d)
		}
		found = d[0]
		return nil
	})
	return found
}

var touchOnly = map[string]string{"schemes.builtin": "touchalytics", "enrol.cycles.touchalytics": "8", "bmap.policy": "balanced"}

func enrolled(d fleet.Device) bool { return d.Enrolment == "enrolled" }

func TestOnePersonAloneEnrolsAndIsRetrainedOnceThereIsACohort(t *testing.T) {
	t.Parallel()
	r, phones := start(t, touchOnly), simulate.Fleet(5, 1, time.UnixMilli(epoch))
	r.play(3*time.Minute, phones[0])
	alone := r.awaitDevice("sim-01", enrolled)
	r.play(3*time.Minute, phones[0])
	phones[0].Steal()
	r.play(5*time.Minute, phones[0])
	r.awaitDevice("sim-01", func(d fleet.Device) bool { return d.Locked })

	r.play(3*time.Minute, phones[1:]...)
	if d := r.awaitDevice("sim-01", func(d fleet.Device) bool { return d.Model != alone.Model }); !d.Locked {
		t.Error("the new model lifted the lock")
	}
}

func TestWithConfirmationAThiefCannotEnrolHimself(t *testing.T) {
	t.Parallel()
	settings := map[string]string{"enrol.confirm": "true"}
	for key, value := range touchOnly {
		settings[key] = value
	}
	r, phones := start(t, settings), simulate.Fleet(3, 1, time.UnixMilli(epoch))
	r.send("sim-02", batch("sim-02", 0, passcode))
	testenv.Must(t, r.Pipeline.Control.Send(t.Context(), control.Record{Kind: control.Approve, User: "sim-03", Device: "phone"}))
	r.play(3*time.Minute, phones...)
	r.awaitDevice("sim-02", enrolled)
	r.awaitDevice("sim-03", enrolled)

	for i := range 5 { // the guard against guessing works all the same
		r.send("sim-01", batch("sim-01", 200+i, `{"type":"passcode","ok":false}`))
	}
	if d := r.awaitDevice("sim-01", func(d fleet.Device) bool { return d.Exploded }); d.Enrolment != "unconfirmed" || len(d.Schemes) > 0 {
		t.Errorf("got %+v", d)
	}
}

func TestAModelNoBetterThanChanceIsNotUsed(t *testing.T) {
	t.Parallel()
	r := start(t, touchOnly)
	var twins []*simulate.Phone
	for i := range 6 { // one person's very strokes, under six names
		twins = append(twins, simulate.Fleet(1, 1, time.UnixMilli(epoch))[0])
		twins[i].User = fmt.Sprint("twin", i)
	}
	r.play(3*time.Minute, twins[1:]...)
	for _, twin := range twins[1:] {
		r.awaitDevice(twin.User, func(d fleet.Device) bool {
			return !d.Training && (enrolled(d) || d.Schemes["touchalytics"].Refused != "")
		})
	}
	r.play(3*time.Minute, twins[0])
	d := r.awaitDevice("twin0", func(d fleet.Device) bool { return enrolled(d) || d.Schemes["touchalytics"].Refused != "" })
	if s := d.Schemes["touchalytics"]; d.Enrolment != "learning" || !strings.Contains(s.Refused, "chance") || s.Wanted != 16 {
		t.Errorf("got %+v", d)
	}
}

func TestOnlyAPasscodeUpdatesAModelAndAnOperatorCanTakeThatBack(t *testing.T) {
	t.Parallel()
	settings := map[string]string{"enrol.cycles.touchalytics": "20", "schemes.builtin": "touchalytics", "bmap.policy": "balanced", "window.idle": "1h"}
	r, phones := start(t, settings), simulate.Fleet(5, 1, time.UnixMilli(epoch))
	r.play(9*time.Minute, phones[1:]...)
	for _, phone := range phones[1:] {
		r.awaitDevice(phone.User, enrolled)
	}
	phone := phones[0]
	r.play(9*time.Minute, phone)
	first := r.awaitDevice("sim-01", enrolled).Model
	caughtUp := func(d fleet.Device) bool { return d.Seen.UnixMilli() > phone.Now-30_000 }
	r.play(3*time.Minute, phone)
	if d := r.awaitDevice("sim-01", caughtUp); d.Sampling != "thin" {
		t.Errorf("a calm owner is advised %q", d.Sampling)
	}

	phone.Steal()
	r.play(30*time.Minute, phone)
	if d := r.awaitDevice("sim-01", caughtUp); !d.Locked || d.Model != first || d.Training || d.Sampling != "full" {
		t.Fatalf("a patient stranger left %+v", d)
	}

	// To the service, an owner who has changed is a stranger who knows the passcode.
	for range 2 {
		phone.Now += time.Hour.Milliseconds()
		r.send("sim-01", batch("sim-01", int(phone.Now-epoch)/1000, passcode))
		r.play(150*time.Second, phone)
		r.send("sim-01", batch("sim-01", int(phone.Now-epoch)/1000, passcode)) // at the prompt
		r.play(3*time.Minute, phone)
	}
	updated := r.awaitDevice("sim-01", func(d fleet.Device) bool { return d.Model != first && !d.Training && caughtUp(d) })
	r.send("sim-01", batch("sim-01", int(phone.Now-epoch)/1000, passcode))
	r.play(15*time.Minute, phone)
	if d := r.awaitDevice("sim-01", caughtUp); d.Locked || d.Model != updated.Model {
		t.Fatalf("the updated model left %+v", d)
	}

	testenv.Must(t, r.Operator.Act(t.Context(), control.Rollback, "sim-01", "phone"))
	r.play(6*time.Minute, phone)
	r.awaitDevice("sim-01", func(d fleet.Device) bool { return d.Model == first && d.Level.Level == 3 })
}
