package event_test

import (
	"encoding/json"
	"errors"
	"net/url"
	"reflect"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/bubblemap/bubblemap/event"
)

const everything = `{"user":"alice@example.com","device":"phone","t":1766188800000,"utc_offset":-240,"device_kind":"pixel-9",` +
	`"accel":{"dt":[0,20],"x":[0.1,0.2],"y":[9.7,9.8],"z":[0.3,0.2]},"gravity":{"dt":[1],"x":[0],"y":[9.8],"z":[0]},` +
	`"gyro":{"dt":[2],"x":[1],"y":[2],"z":[3]},"mag":{"dt":[3],"x":[40],"y":[5],"z":[-6]},"orientation":{"dt":[-4],"x":[-1],"y":[0],"z":[3.1]},` +
	`"touch":{"dpi":420,"dt":[5,21],"action":["down","up"],"x":[310,-2],"y":[900,880],"pointer":[1,1],"pressure":[3.6,0.5],"size":[0.2,0.2]},` +
	`"events":[{"dt":0,"type":"location","lat":0,"lon":11.5,"accuracy":20},{"dt":1,"type":"call","peer":"p","direction":"missed"},` +
	`{"dt":2,"type":"sms","peer":"q"},{"dt":3,"type":"app","id":"a"},{"dt":4,"type":"install","id":"b"},{"dt":5,"type":"browse","id":"c"},` +
	`{"dt":6,"type":"wifi","id":"d"},{"dt":7,"type":"bluetooth","id":"e"},{"dt":8,"type":"battery","level":0,"charging":true},` +
	`{"dt":9,"type":"passcode","ok":false},{"dt":10,"type":"pin","ok":true},{"dt":30,"type":"score","scheme":"vendor","value":0}]}`

func validate(t *testing.T, name, text string) error {
	t.Helper()
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	value, err := jsonschema.UnmarshalJSON(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return compiler.MustCompile("schema/" + name).Validate(value)
}

func TestEveryChannelAndEventSurvivesTheRoundTrip(t *testing.T) {
	b, err := event.Decode([]byte(everything))
	if err != nil {
		t.Fatal(err)
	}
	if again, _ := json.Marshal(b.Clone()); string(again) != everything {
		t.Errorf("got %s", again)
	}
	if first, last := b.Span(); first != b.T-4 || last != b.T+30 || b.Len() != 20 {
		t.Errorf("it spans %d to %d, with %d items", first, last, b.Len())
	}
	if err := validate(t, "telemetry.json", everything); err != nil {
		t.Error(err)
	}
}

func TestABatchWithoutAnOwnerOrATimeIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		``:                        "not JSON",
		`{"user":"a","device"`:    "not JSON",
		`[1]`:                     "must be an object",
		`{"device":"d","t":1e12}`: "user is missing",
		`{"user":7}`:              "user must be text, not a JSON number",
		"{\"user\":\"Jos\xe9\"}":  "user is not valid UTF-8",
		`{"user":"a","device":"` + strings.Repeat("d", 129) + `"}`: "device has 129 bytes",
		`{"user":"a","device":"d"}`:                                "t is missing",
		`{"user":"a","device":"d","t":1766188800}`:                 "looks like seconds",
		`{"user":"a","device":"d","t":1766188800000000}`:           "looks like microseconds",
		`{"user":"a","device":"d","t":1766188800000000000}`:        "looks like nanoseconds",
		`{"user":"a","device":"d","t":"2025-06-15"}`:               "t must be a number",
		`{"user":"a","device":"d","t":"1766188800"}`:               "looks like seconds",
		`{"user":"a","device":"d","t":86400000}`:                   "outside the years",
		strings.Repeat("[", 20000):                                 "not JSON",
		strings.Repeat(" ", event.MaxBatchBytes+1):                 "more than 524288 bytes",
	} {
		if b, err := event.Decode([]byte(text)); b != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s gave %v, want %q", text, err, want)
		}
	}
}

func series(n int, x, yz string) string {
	column := func(v string) string { return "[" + strings.Repeat(v+",", n-1) + v + "]" }
	return `{"dt":` + column("0") + `,"x":` + column(x) + `,"y":` + column(yz) + `,"z":` + column(yz) + "}"
}

func TestABadPartNeverCostsThePasscode(t *testing.T) {
	for _, c := range []struct {
		part, event, message string
		reason               error
		left                 int
	}{
		{`"accel":{"dt":[0,1],"x":[1],"y":[1,1],"z":[1,1]}`, "", "accel: x has 1 values, dt has 2", event.ErrMalformed, 0},
		{`"gyro":{"dt":[0,1,2],"x":[1,null,1],"y":[1,1,NaN],"z":[1,1,1]}`, "", "gyro: x[1] is not a number", event.ErrMalformed, 1},
		{`"mag":{"dt":[0,1],"x":["1,5",1],"y":[1,1],"z":[1,1]}`, "", "mag: x[0] is not a number", event.ErrMalformed, 1},
		{`"accel":{"dt":[0,1],"x":[1e30,1],"y":[1,1],"z":[1,1]}`, "", "accel: x[0] is out of range", event.ErrImpossible, 1},
		{`"accel":{"dt":[1766188800000],"x":[1],"y":[1],"z":[1]}`, "", "accel: dt[0] is out of range", event.ErrImpossible, 0},
		{`"accel":` + series(20, "0.02", "0.98"), "", "accel: the values are too small to include gravity, as if in g", event.ErrImpossible, 0},
		{`"gyro":` + series(20, "25", "-14"), "", "gyro: the values are too large, as if in degrees", event.ErrImpossible, 0},
		{`"gyro":` + strings.Replace(series(20, "0.5", "0.1"), "0.5", "1e4", 1), "", "gyro: x[0] is out of range", event.ErrImpossible, 19},
		{`"accel":[1,2]`, "", "accel: must be an object", event.ErrMalformed, 0},
		{`"touch":{"dt":[0,1],"action":["DOWN","hover"],"x":[1,1],"y":[1,1],"size":[null,null]}`, "", "touch: action[1] is not down", event.ErrMalformed, 1},
		{`"touch":{"dt":[0,1,2],"action":[0,2,1],"x":[1,1,1],"y":[1,1,1]}`, "", "touch: action has a 0", event.ErrMalformed, 0},
		{`"utc_offset":-14400`, "", "utc_offset: -14400 is more than 18 hours", event.ErrImpossible, 0},
		{`"x":0`, `{"type":"location","lat":91,"lon":0},`, "events[0]: lat is outside -90 to 90", event.ErrImpossible, 0},
		{`"x":0`, `{"type":"score","scheme":"v","value":1.5},`, "events[0]: value is outside 0 to 1", event.ErrImpossible, 0},
		{`"x":0`, `{"type":"score","scheme":"v"},`, "events[0]: value is missing", event.ErrMalformed, 0},
		{`"x":0`, `{"type":"pin","ok":"false"},`, "events[0]: ok must be true or false", event.ErrMalformed, 0},
		{`"x":0`, strings.Repeat(`{"type":"sneeze"},`, 1000), "and 992 more", event.ErrMalformed, 0},
	} {
		text := `{"user":"NaN","device":"d","t":1766188800000,` + c.part + `,"events":[` + c.event + `{"type":"passcode","ok":true,"id":7}]}`
		b, err := event.Decode([]byte(text))
		if !errors.Is(err, c.reason) || !strings.Contains(err.Error(), c.message) {
			t.Errorf("got %v, want %q", err, c.message)
		}
		if b == nil || b.User != "NaN" || b.Len() != c.left+1 || !b.Events[0].OK {
			t.Errorf("%s: left %+v", c.message, b)
		}
		if c.event != "" && validate(t, "telemetry.json", text) == nil {
			t.Errorf("the schema allows %.60s", c.event)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(everything))
	f.Add([]byte(`{"user":"a","device":"d","t":1e12,"gyro":{"dt":[0.5,[]],"x":[-0,1],"y":[NaN,1],"z":[1,1]},"touch":{"pressure":[1]}}`))
	whole, _ := event.Decode([]byte(everything))
	f.Add(whole.Proto())
	f.Add(whole.Packed())
	f.Add([]byte(`{"user":"a","device":"d","t":1e12,"until":5}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		b, _ := event.Decode(data)
		if b == nil {
			return
		}
		// A recording holds what was decoded, so that must decode to the same.
		text, err := json.Marshal(b)
		again, flaw := event.Decode(text)
		if len(text) <= event.MaxBatchBytes && (err != nil || flaw != nil || !reflect.DeepEqual(b, again)) {
			t.Fatalf("%+v came back as %+v: %v, %v", b, again, err, flaw)
		}
		if again, flaw := event.Decode(b.Proto()); len(b.Proto()) <= event.MaxBatchBytes && (flaw != nil || !reflect.DeepEqual(b, again)) {
			t.Fatalf("%+v came back from Protobuf as %+v: %v", b, again, flaw)
		}
	})
}

func TestEscapeLeavesOnlyHarmlessBytes(t *testing.T) {
	for id, want := range map[string]string{"aZ0-_": "aZ0-_", "a.b@c": "a%2Eb%40c", "* >\n": "%2A%20%3E%0A", "%41": "%2541", "é": "%C3%A9"} {
		if back, _ := url.PathUnescape(want); event.Escape(id) != want || back != id {
			t.Errorf("%q became %q, want %q", id, event.Escape(id), want)
		}
	}
}

func encode[T any](typ string, sequence uint64, data T) string {
	e, _ := event.New(typ, event.Source("a b", "phone"), 1766188815000, sequence, data)
	text, _ := json.Marshal(e)
	return string(text)
}

func TestEventsHaveTheDocumentedForm(t *testing.T) {
	full, standard := event.Level{Level: 1, Name: "full"}, event.Level{Level: 2, Name: "standard"}
	change := encode(event.PrivilegeChanged, 7, event.Change{
		User: "a b", Device: "phone", From: full, To: standard, Reason: "behavior", Score: new(0.83),
		Schemes: map[string]float64{"shi": 0.55, "gait": 0.91}, Alpha: 0.21, Beta: 0.74, Enforce: true,
	})
	// The id is the start of what sha256sum gives for this line with an empty id.
	const want = `{"specversion":"1.0","type":"bubblemap.privilege.changed.v1","id":"6f71ddcba356c563d958cb695b316db4","source":"/users/a%20b/devices/phone",` +
		`"time":"2025-12-20T00:00:15Z","sequence":"00000000000000000007","datacontenttype":"application/json",` +
		`"data":{"user":"a b","device":"phone","from":{"level":1,"name":"full"},"to":{"level":2,"name":"standard"},` +
		`"reason":"behavior","score":0.83,"schemes":{"gait":0.91,"shi":0.55},"alpha":0.21,"beta":0.74,"enforce":true}}`
	if change != want {
		t.Errorf("got %s", change)
	}
	for _, text := range []string{
		change, encode(event.DeviceEnrolled, 1, event.Notice{Model: "m", Schemes: []string{"gait"}}),
		encode(event.CycleScored, 0, event.Scored{Level: full, Schemes: map[string]float64{"gait": 0}}),
		encode(event.DeviceSampling, 1, event.Notice{Sampling: &event.Sampling{}}), encode(event.FleetBreaker, 0, event.Notice{}),
		encode(event.OperatorActed, 0, event.Act{}), encode(event.DeliveryFailed, 0, event.Failure{Event: []byte(change)}),
		encode(event.RecordRejected, 0, event.Rejection{Reason: "malformed"}),
	} {
		if err := validate(t, "events.json", text); err != nil {
			t.Error(err)
		}
	}
	if validate(t, "events.json", strings.Replace(change, "behavior", "whim", 1)) == nil {
		t.Error("the schema allows any reason")
	}
}

func TestABatchHasOnlySoManyPasscodes(t *testing.T) {
	sent := event.Batch{User: "a", Device: "d", T: 1_700_000_000_000}
	for i := range int32(70) {
		sent.Events = append(sent.Events, event.Event{DT: i, Type: event.PIN, OK: true}, event.Event{DT: i, Type: event.App, ID: "x"})
	}
	text, _ := json.Marshal(sent)
	for _, data := range [][]byte{text, sent.Proto()} {
		if b, err := event.Decode(data); len(b.Events) != 64+70 || !errors.Is(err, event.ErrImpossible) {
			t.Errorf("got %d events, and %v", len(b.Events), err)
		}
	}
}
