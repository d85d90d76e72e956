package importer

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
)

// t0 is 2025-01-01T00:00:00Z, and the tests run half a year later.
const t0 = 1_735_689_600_000

var now = time.UnixMilli(t0 + 180*day)

// describe checks that the batches are in order and pass event.Decode without a
// flaw. It lists their contents, with times in milliseconds from t0.
func describe(t testing.TB, batches []*event.Batch) string {
	t.Helper()
	var lines []string
	var end int64
	for _, b := range batches {
		b.User, b.Device = "u", "d"
		data, err := json.Marshal(b)
		if err != nil {
			t.Fatal(err)
		}
		if decoded, err := event.Decode(data); err != nil || decoded.Len() != b.Len() || b.Len() == 0 {
			t.Fatalf("%.300s does not decode whole: %v", data, err)
		}
		first, last := b.Span()
		if first < end || last-first >= 5000 {
			t.Fatalf("a batch spans %d to %d, after one that ended at %d", first, last, end)
		}
		end = last
		add := func(name any, dt int32, format string, args ...any) {
			lines = append(lines, fmt.Sprintf("%s@%d ", name, b.T+int64(dt)-t0)+fmt.Sprintf(format, args...))
		}
		for k, s := range b.Sensors() {
			for i := 0; s != nil && i < len(s.DT); i++ {
				add([]string{"accel", "gravity", "gyro", "mag", "orientation"}[k], s.DT[i], "%.4g %.4g %.4g", s.X[i], s.Y[i], s.Z[i])
			}
		}
		for i := 0; b.Touch != nil && i < len(b.Touch.DT); i++ {
			add(b.Touch.Action[i], b.Touch.DT[i], "%g %g", b.Touch.X[i], b.Touch.Y[i])
			if b.Touch.Pointer != nil {
				lines[len(lines)-1] += fmt.Sprintf(" #%d", b.Touch.Pointer[i])
			}
		}
		for _, e := range b.Events {
			switch e.Type {
			case event.Location:
				add(e.Type, e.DT, "%g %g %g", e.Lat, e.Lon, e.Accuracy)
			case event.Score:
				add(e.Type, e.DT, "%s %g", e.Scheme, e.Value)
			default:
				add(e.Type, e.DT, "%t", e.OK)
			}
		}
	}
	return strings.Join(lines, "; ")
}

// outcome is what an input must give. Warning and err are parts of the text,
// and empty if there must be none.
type outcome struct{ samples, warning, err string }

func (want outcome) check(t *testing.T, batches []*event.Batch, warnings []string, err error) {
	t.Helper()
	if got := describe(t, batches); got != want.samples {
		t.Errorf("got  %s\nwant %s", got, want.samples)
	}
	if (err == nil) != (want.err == "") || err != nil && !strings.Contains(err.Error(), want.err) {
		t.Errorf("the error is %v, want %q", err, want.err)
	}
	got := strings.Join(warnings, "\n")
	if !strings.Contains(got, want.warning) || want.warning == "" && got != "" && err == nil {
		t.Errorf("the warnings are %q, want %q", got, want.warning)
	}
}

func pushed(name string, ms int64, values string) string {
	return fmt.Sprintf(`{"name":%q,"time":%d999999,"values":{%s}}`, name, t0+ms, values)
}

func payload(readings ...string) string {
	return `{"messageId":3,"sessionId":"s","payload":[` + strings.Join(readings, ",") + `],"deviceId":"d"}`
}

func TestSensorLoggerPush(t *testing.T) {
	var (
		moved  = pushed("accelerometer", 10, `"x":0.5,"y":0,"z":-0.25`)
		pulled = pushed("gravity", 10, `"x":0,"y":-6,"z":-8`)
		total  = pushed("totalacceleration", 20, `"x":1,"y":2,"z":9`)
		turned = pushed("gyroscope", 30, `"x":0.1,"y":0.2,"z":0.3`)
		angles = pushed("orientation", 0, `"yaw":1,"pitch":0.5,"roll":0.25,"qw":1`)
	)
	const gyroOnly = "gyro@30 0.1 0.2 0.3"
	for name, c := range map[string]struct {
		body, platform string
		want           outcome
	}{
		"iOS is negated":             {payload(moved, pulled, turned), "ios", outcome{samples: "accel@10 -0.5 6 8.25; gravity@10 0 6 8; " + gyroOnly}},
		"standardised iOS is not":    {payload(moved, pulled), "standard", outcome{samples: "accel@10 0.5 -6 -8.25; gravity@10 0 -6 -8"}},
		"iOS's pitch and yaw":        {payload(angles), "ios", outcome{samples: "orientation@0 -0.5 0.25 -1"}},
		"Android's pitch and yaw":    {payload(angles), "android", outcome{samples: "orientation@0 0.5 0.25 1"}},
		"total means Android":        {payload(total, moved), "", outcome{samples: "accel@20 1 2 9"}},
		"total on iOS":               {payload(total), "ios", outcome{samples: "accel@20 -1 -2 -9", warning: "only Android"}},
		"uncalibrated in g is iOS":   {payload(pushed("accelerometeruncalibrated", 0, `"x":0,"y":0,"z":-1`)), "", outcome{samples: "accel@0 0 0 9.807"}},
		"the sign is unknown":        {payload(moved, pulled), "", outcome{err: "add ?platform=android|ios|standard to the URL"}},
		"no sign is needed":          {payload(turned), "", outcome{samples: gyroOnly}},
		"no gravity":                 {payload(moved), "ios", outcome{warning: "cannot give accel"}},
		"gravity from too long ago":  {payload(pulled, pushed("accelerometer", 900, `"x":1,"y":1,"z":1`)), "ios", outcome{samples: "gravity@10 0 6 8", warning: "no gravity was recorded near"}},
		"an unknown platform":        {payload(), "palm", outcome{err: "not android, ios or standard"}},
		"an empty payload":           {payload(), "", outcome{}},
		"a test message":             {payload(`{"name":"test","time":1,"values":[]}`), "", outcome{}},
		"a sensor that is not read":  {payload(pushed("barometer", 0, `"pressure":990`), turned), "", outcome{samples: gyroOnly, warning: `sensor "barometer" is not one that is read`}},
		"not JSON":                   {"hello", "", outcome{err: "not a JSON object"}},
		"cut short":                  {payload(turned)[:70], "", outcome{err: "cut short"}},
		"NaN costs one sample":       {payload(pushed("gyroscope", 0, `"x":NaN,"y":-Infinity,"z":null`), turned), "", outcome{samples: gyroOnly, warning: "gyro x is not a number"}},
		"a stale first row of zeros": {payload(pushed("gyroscope", -4*day, `"x":0,"y":0,"z":0`), turned), "", outcome{samples: gyroOnly, warning: "all zeros"}},
		"a gyroscope at rest":        {payload(pushed("gyroscope", 20, `"x":0,"y":0,"z":0`), turned), "", outcome{samples: "gyro@20 0 0 0; " + gyroOnly}},
		"51 times":                   {payload(strings.Repeat(turned+",", 50) + turned), "", outcome{samples: gyroOnly, warning: "and 49 more"}},
		"a fix 1,024 weeks back":     {payload(pushed("location", -7168*day, `"latitude":1.5,"longitude":2.5,"horizontalAccuracy":9`)), "", outcome{samples: "location@0 1.5 2.5 9", warning: "1,024 weeks"}},
		"an invalid fix":             {payload(pushed("location", 0, `"latitude":1.5,"longitude":2.5,"horizontalAccuracy":-1`)), "", outcome{warning: "invalid"}},
	} {
		t.Run(name, func(t *testing.T) {
			batches, warnings, err := SensorLoggerPush([]byte(c.body), c.platform)
			c.want.check(t, batches, warnings, err)
		})
	}
}

func fix(tst any, lat string) string {
	return fmt.Sprintf(`{"_type":"location","tst":%v,"lat":%s,"lon":-3.25,"acc":12,"inregions":["home"]}`, tst, lat)
}

func TestOwnTracksPush(t *testing.T) {
	const here = "location@0 40.5 -3.25 12"
	for body, want := range map[string]outcome{
		fix(t0/1000, "40.5"):             {samples: here},
		fix(`"1735689600"`, `"40,5"`):    {samples: here},
		fix(t0, "40.5"):                  {samples: here},
		fix(t0/1000-619_315_200, "40.5"): {samples: here, warning: "1,024 weeks"},
		fix(86400, "40.5"):               {warning: "since boot"},
		fix(t0/1000, "null"):             {warning: "lat is not a number"},
		"":                               {},
		`{"_type":"lwt","tst":1}`:        {warning: `_type "lwt" is not location`},
		`{"_type":"encrypted"}`:          {warning: "encryption key"},
		`{"_type":"location",}`:          {err: "not valid JSON"},
	} {
		t.Run(body, func(t *testing.T) {
			batches, warnings, err := OwnTracksPush([]byte(body), now)
			want.check(t, batches, warnings, err)
		})
	}
}

func TestPushesKeepValuesOutOfMessages(t *testing.T) {
	_, fixes, _ := OwnTracksPush([]byte(fix(t0, "97.531")+fix(t0, `"97.531N"`)), now)
	_, samples, _ := SensorLoggerPush([]byte(payload(pushed("gyroscope", 0, `"x":97.53,"y":1,"z":900`))), "")
	if got := fmt.Sprint(fixes, samples); len(fixes) != 2 || len(samples) != 1 || strings.Contains(got, "97.5") || strings.Contains(got, "3.25") {
		t.Errorf("the warnings are %s, want three without values", got)
	}
}
