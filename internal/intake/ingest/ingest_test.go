package ingest_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/admin/operate"
	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/infra/web"
	"github.com/bubblemap/bubblemap/internal/intake/ingest"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/intake/token"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
	"github.com/bubblemap/bubblemap/stream"
)

const (
	epoch     = 1_700_000_010_000
	telemetry = "POST /v1/telemetry"
	score     = `{"type":"score","scheme":"vendor","value":0.1}`
)

// tester is a gateway in fake time, which starts at the epoch.
type tester struct {
	*testing.T
	store    memory.Store
	log      memory.Log
	handler  http.Handler
	logged   strings.Builder
	operator operate.Operator
	// stop ends the worker's waits.
	stop func()
	// broker, if set, is called before each publication, which its error prevents.
	broker func() error
}

func test(t *testing.T, body func(*tester)) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.UnixMilli(epoch)))
		rules, err := config.Defaults().Rules()
		testenv.Must(t, err)
		x := &tester{T: t}
		x.operator = operate.Operator{Store: &x.store, Fleet: &fleet.Fleet{Store: &x.store, Rules: rules}, Output: audit{&x.log, x}, Control: control.Sender{Sink: x, Key: []byte("key")}}
		x.serve()
		body(x)
	})
}

// audit is the log, with the tester's failures.
type audit struct {
	stream.Source
	stream.Sink
}

// serve makes a new worker on the operator's store.
func (x *tester) serve() {
	o, waits := x.operator, ingest.NewWaits()
	ctx, stop := context.WithCancel(x.Context())
	go waits.Run(ctx, &x.log, func(err error) { x.Error(err) })
	gateway := &ingest.Gateway{Sink: x, Store: o.Store, Fleet: o.Fleet, Operator: o, Waits: waits, Log: slog.New(slog.NewTextHandler(&x.logged, nil))}
	x.handler, x.stop = (&web.Guard{Log: slog.New(slog.DiscardHandler)}).Handler(gateway.Routes()), stop
}

func (x *tester) Publish(ctx context.Context, messages []stream.Message) error {
	if x.broker != nil {
		if err := x.broker(); err != nil {
			return err
		}
	}
	return x.log.Publish(ctx, messages)
}

func (x *tester) issue(g token.Grant, passcode string) string {
	g.Device = "phone"
	text, _, err := token.Issue(x.Context(), &x.store, g, passcode)
	testenv.Must(x, err)
	return text
}

func (x *tester) token(user string) string { return x.issue(token.Grant{User: user}, "") }

type reply struct {
	*httptest.ResponseRecorder
	t *testing.T
}

// call takes headers as names and values in turn.
func (x *tester) call(request, bearer, body string, headers ...string) reply {
	method, target, _ := strings.Cut(request, " ")
	r, w := httptest.NewRequest(method, target, strings.NewReader(body)), httptest.NewRecorder()
	r.Header.Set("Authorization", "Bearer "+bearer)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	x.handler.ServeHTTP(w, r)
	return reply{w, x.T}
}

func (r reply) is(status int, part string) {
	r.t.Helper()
	if r.Code != status || !strings.Contains(r.Body.String(), part) {
		r.t.Errorf("got %d %s, want %d with %q", r.Code, r.Body, status, part)
	}
}

// holds checks that the topic has one of a's batches for each part of JSON.
func (x *tester) holds(parts ...string) {
	x.Helper()
	records := x.log.Records(stream.Telemetry)
	if len(records) != len(parts) {
		x.Fatalf("the topic has %d records, want %d", len(records), len(parts))
	}
	for i, r := range records {
		b, err := event.Decode(r.Value)
		testenv.Must(x, err)
		text, _ := json.Marshal(b)
		if r.User != "a" || b.User != "a" || b.Device != "phone" || !strings.Contains(strings.ReplaceAll(string(text), "-0]", "0]"), parts[i]) {
			x.Errorf("record %d of %s is %s, want %s in it", i, r.User, text, parts[i])
		}
	}
}

func batch(user, events string) string {
	return fmt.Sprintf(`{"user":%q,"device":"phone","t":%d,"events":[%s]}`, user, epoch, events)
}

func zipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	fmt.Fprint(w, text)
	w.Close()
	return out.String()
}

func TestABatchMayBeJSONOrProtobufAndGzipped(t *testing.T) {
	test(t, func(x *tester) {
		key, good := x.token("a"), batch("a", score)
		b, _ := event.Decode([]byte(good))
		x.call(telemetry, key, good).is(202, "{}")
		x.call(telemetry, key, string(b.Proto())).is(202, "{}")
		x.call(telemetry, key, zipped(good), "Content-Encoding", "GZIP").is(202, "{}")
		x.holds(`"value":0.1`, `"value":0.1`, `"value":0.1`)
	})
}

func TestAPackedBatchReachesTheTopicSmallAndUnchanged(t *testing.T) {
	test(t, func(x *tester) {
		// The steps are finer than those of Packed, as an agent may choose.
		b := &event.Batch{User: "a", Device: "phone", T: epoch, Until: new(int32(5000)), Gyro: &event.Series{}}
		for i := range int32(250) {
			s, v := b.Gyro, float32(i%7)/10_000
			s.DT, s.X, s.Y, s.Z = append(s.DT, 20*i), append(s.X, v), append(s.Y, v), append(s.Z, v)
		}
		key, whole := x.token("a"), b.PackedExactly()
		x.call(telemetry, key, string(whole)).is(202, "{}")
		flawed := b.Clone()
		flawed.Events = []event.Event{{Type: "sneeze"}}
		x.call(telemetry, key, string(flawed.PackedExactly())).is(202, "sneeze")

		records := x.log.Records(stream.Telemetry)
		if len(records) != 2 || !bytes.Equal(records[0].Value, whole) || len(records[1].Value) > 2*len(whole) {
			x.Fatalf("%d bytes became %+v", len(whole), records)
		}
		e, err := recording.Decode(records[1].Value, 0)
		if err != nil || !bytes.Equal(e.Batch.Proto(), b.Proto()) || !strings.Contains(e.LeftOut, "sneeze") {
			x.Errorf("the flawed batch became %+v, %v", e, err)
		}
	})
}

func TestOnlyProtobufThatIsWhollyKnownIsPublishedAsItCame(t *testing.T) {
	test(t, func(x *tester) {
		b, _ := event.Decode([]byte(batch("a", score)))
		key, plain := x.token("a"), string(b.Proto())
		const device, unknown = "\x1a\x05phone", "\xf8\x01\x07" // the fields 3 and 31
		for i, c := range []struct{ body, want string }{
			{plain + device, plain + device}, // our own writer gives a field once
			{plain + unknown, plain},
			{device + plain, plain},
			{"\ufeff" + plain, plain},
			{batch("a", score), plain},
		} {
			x.call(telemetry, key, c.body).is(202, "")
			if got := x.log.Records(stream.Telemetry)[i].Value; string(got) != c.want {
				x.Errorf("%q became %q, want %q", c.body, got, c.want)
			}
		}
		// The later of two users counts, here as in the pipeline.
		x.call(telemetry, key, plain+"\x12\x01b").is(403, "another user")
	})
}

func TestOnlyABareReceiptLacksTheBrowsersHeaders(t *testing.T) {
	test(t, func(x *tester) {
		key := x.token("a")
		for body, want := range map[string]string{batch("a", score): "", batch("a", ""): "nosniff", "{": "nosniff"} {
			got := x.call(telemetry, key, body).Header()
			if got.Get("X-Content-Type-Options") != want || got.Get("Content-Type") != "application/json" {
				x.Errorf("%s was answered with %v", body, got)
			}
		}
	})
}

func TestARefusalNamesItsCauseAndPublishesNothing(t *testing.T) {
	test(t, func(x *tester) {
		key, good := x.token("a"), batch("a", score)
		for _, c := range []struct {
			status                     int
			cause, key, body, encoding string
		}{
			{401, "missing, unknown or revoked", "", good, ""},
			{401, "missing, unknown or revoked", key[:len(key)-1], good, ""},
			{403, "another user or device", key, batch("b", score), ""},
			{403, "another user or device", key, strings.Replace(good, "phone", "tablet", 1), ""},
			{400, "not JSON", key, "{", ""},
			{400, "looks like seconds", key, `{"user":"a","device":"phone","t":1700000000}`, ""},
			{400, "exceeded max depth", key, `{"x":` + strings.Repeat("[", 100_000), ""},
			{400, "cannot be read", key, good, "gzip"},
			{400, "only gzip is known", key, good, "br"},
			{413, "as sent or unpacked", key, strings.Repeat(" ", event.MaxBatchBytes+1), ""},
			{413, "as sent or unpacked", key, strings.Repeat(zipped(strings.Repeat(" ", 1<<20)), 100), "gzip"},
		} {
			x.call(telemetry, c.key, c.body, "Content-Encoding", c.encoding).is(c.status, c.cause)
		}
		x.holds()
	})
}

func TestCredentialsNeedATokenThatMayReportThem(t *testing.T) {
	test(t, func(x *tester) {
		plain, trusted := x.token("a"), x.issue(token.Grant{User: "a", Credentials: true}, "")
		for _, kind := range []string{"passcode", "pin", "biometric"} {
			body := batch("a", score+`,{"type":"`+kind+`","ok":true}`)
			x.call(telemetry, plain, body).is(403, "may not report passcodes")
			x.call(telemetry, trusted, body).is(202, "")
		}
		x.holds(`"passcode"`, `"pin"`, `"biometric"`)
	})
}

func TestARevokedTokenStopsWithinTwoSeconds(t *testing.T) {
	test(t, func(x *tester) {
		key := x.token("a")
		x.call(telemetry, key, batch("a", score)).is(202, "")
		testenv.Must(x, token.Revoke(x.Context(), &x.store, token.Grant{ID: strings.Split(key, "_")[1]}))
		for range 2 { // using it does not keep it alive
			time.Sleep(time.Second)
			x.call(telemetry, key, batch("a", score))
		}
		time.Sleep(time.Millisecond)
		x.call(telemetry, key, batch("a", score)).is(401, "revoked")
	})
}

func TestWarningsSayWhatWillNotBeUsed(t *testing.T) {
	test(t, func(x *tester) {
		key := x.token("a")
		x.call(telemetry, key, batch("a", score+`,{"type":"score","scheme":"vendor","value":7}`)).is(202, "value is outside")
		x.holds(`"value":0.1}]`)
		x.call(telemetry, key, strings.Replace(batch("a", score), fmt.Sprint(epoch), fmt.Sprint(epoch+3_600_000), 1)).is(202, "clock is ahead")
	})
}

func TestWhatIsRefusedIsNamedInTheTopic(t *testing.T) {
	test(t, func(x *tester) {
		x.call(telemetry, x.token("a"), batch("a", `{"type":"score","scheme":"vendor","value":7}`)).is(400, "value is outside")
		e, err := recording.Decode(x.log.Records(stream.Telemetry)[0].Value, 0)
		if err != nil || e.Batch.Len() != 0 || e.LeftOut != "events[0]: value is outside 0 to 1" {
			x.Errorf("got %+v, %v", e, err)
		}
	})
}

func TestAClockThatIsDecadesWrongIsHeard(t *testing.T) {
	test(t, func(x *tester) {
		key := x.token("a")
		for _, at := range []string{"63072000000", "7258118400000"} { // 1972 and 2200
			x.call(telemetry, key, strings.Replace(batch("a", score), fmt.Sprint(epoch), at, 1)).is(202, "")
		}
		x.holds(`"t":63072000000`, `"t":7258118400000`)
	})
}

func TestAnUploadThatTheBrokerLacksIsNotAccepted(t *testing.T) {
	test(t, func(x *tester) {
		x.broker = func() error { return errors.New("nats.internal is down") }
		got := x.call(telemetry, x.token("a"), batch("a", score))
		got.is(503, "try again")
		if got.Header().Get("Retry-After") == "" || strings.Contains(got.Body.String(), "nats.internal") {
			x.Errorf("got %v %s", got.Header(), got.Body)
		}
	})
}

func TestADeviceThatSendsTooMuchWaitsAlone(t *testing.T) {
	test(t, func(x *tester) {
		// Each costs 496 KiB and 16 KiB for the request, so 128 use up the burst of 64 MiB.
		flooder, padded := x.token("flood"), fmt.Sprintf("%-*s", 496<<10, batch("flood", score))
		for range 128 {
			x.call(telemetry, flooder, padded).is(202, "")
		}
		got := x.call(telemetry, x.token("flood"), batch("flood", score)) // the limit is the device's, not the token's
		got.is(429, "send it later")
		x.call(telemetry, x.token("a"), batch("a", score)).is(202, "")
		seconds, err := strconv.Atoi(got.Header().Get("Retry-After"))
		testenv.Must(x, err)
		time.Sleep(time.Duration(seconds) * time.Second)
		x.call(telemetry, flooder, batch("flood", score)).is(202, "")
	})
}

func TestADeviceHasEightRequestsAtOnce(t *testing.T) {
	test(t, func(x *tester) {
		key, release := x.token("a"), make(chan error)
		x.broker = func() error { return <-release }
		for range 8 {
			go func() { x.call(telemetry, key, batch("a", score)).is(202, "") }()
		}
		synctest.Wait()
		x.call(telemetry, key, batch("a", score)).is(429, "too many requests")
		close(release)
		synctest.Wait()
		x.call(telemetry, key, batch("a", score)).is(202, "")
	})
}

func TestAppsNeedNoCode(t *testing.T) {
	test(t, func(x *tester) {
		key := x.token("a")
		reading := `{"name":"%s","time":1700000010000000000,"values":{"x":0,"y":0,"z":%v}}`
		push := `{"messageId":1,"payload":[` + fmt.Sprintf(reading, "accelerometer", -0.5) + "," + fmt.Sprintf(reading, "gravity", -9.75) + `]}`
		x.call("POST /v1/sensor-logger?token="+key, "", push).is(400, "platform=")
		x.call("POST /v1/sensor-logger?platform=ios&token="+key, "", push).is(200, "")
		x.call("POST /v1/owntracks", "", `{"_type":"location","lat":1.5,"lon":2.5,"tst":1700000011}`,
			"Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte("anyone:"+key))).is(200, "[]")
		x.holds(`"accel":{"dt":[0],"x":[0],"y":[0],"z":[10.25]}`, `"lat":1.5,"lon":2.5`)
	})
}

func TestThePagesPasscodeIsCheckedByTheService(t *testing.T) {
	test(t, func(x *tester) {
		const request = "POST /v1/phone/passcode"
		key := x.issue(token.Grant{User: "a"}, "123456")
		x.call("GET /v1/phone/status", key, "").is(200, `"enrolment":"learning"`)
		x.call(request, x.token("a"), `{"passcode":""}`).is(403, "has no passcode")
		x.call(request, key, `{"passcode":"654321"}`).is(200, `"ok":false`)
		x.call(request, key, `{"passcode":"123456"}`).is(200, `"ok":true`)
		x.holds(`"passcode"`, `"ok":true`)
		for range 14 { // a guess costs a sixteenth of the burst
			x.call(request, key, `{"passcode":"0"}`).is(200, `"ok":false`)
		}
		x.call(request, key, `{"passcode":"0"}`).is(429, "")
	})
}
