package importer

import (
	"bytes"
	"io"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
)

// Whatever the input, the batches must be in order and decode without a flaw,
// which describe checks.

func FuzzCSV(f *testing.F) {
	f.Add(stamped("Title\ntime;ax (g);ay;az;passcode;pin\n$T,5;0,1;1.000,5;\"1\";true;\n$T;1;1;;;0\n"), uint8(0))
	f.Add(stamped("t,action,x,y,pointer,pressure,size\n$T,0,1,2,0,NaN,1\n$T,up,1,2,0,1,\n"), uint8(1))
	f.Add("time,lat,lon,accuracy,score,scheme\n2025-01-01 00:00:00+02:00,1,2,3,0.5,a\n", uint8(0))
	f.Add("time_ms\tpitch\troll\tazimuth\tlinaccx\tlinaccy\tlinaccz\tgravx\tgravy\tgravz\n5\t1\t2\t3\t0\t0\t1\t0\t0\t9\n", uint8(2))
	f.Fuzz(func(t *testing.T, text string, flags uint8) {
		o := []Options{{}, {Platform: "android"}, {Platform: "ios", Start: "1735689600"}, {Time: "1", Columns: map[string]string{"accel": "2,3,4"}}}[flags%4]
		o.Format, o.Path, o.Stdin = "csv", "-", strings.NewReader(text)
		batches, _, _ := imported(t, o)
		describe(t, batches)
	})
}

func FuzzJSON(f *testing.F) {
	f.Add([]byte(payload(pushed("accelerometer", 0, `"x":1,"y":NaN,"z":3`), pushed("gravity", 0, `"x":1,"y":2,"z":9`))))
	f.Add([]byte(payload(pushed("accelerometeruncalibrated", 0, `"x":0,"y":0,"z":1`), pushed("orientation", 0, `"yaw":1,"pitch":2,"roll":3`))))
	f.Add([]byte(`[{"sensor":"Gravity","time":"1735689600","x":"1","y":"2","z":"9"},{"sensor":"Metadata","platform":"ios","recording timezone":"+01","device name":"a"}]`))
	f.Add([]byte(fix(t0, "1") + "\n2025-01-01T00:00:09Z\t*\t" + fix(t0/1000-619_315_200, "2")))
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, platform := range []string{"", "ios"} {
			batches, _, _ := SensorLoggerPush(body, platform)
			describe(t, batches)
		}
		batches, _, _ := OwnTracksPush(body, now)
		describe(t, batches)
		for _, format := range []string{"sensor-logger", "owntracks"} {
			batches, _, _ := imported(t, Options{Format: format, Path: "-", Stdin: bytes.NewReader(body)})
			describe(t, batches)
		}
	})
}

func FuzzExports(f *testing.F) {
	iOS := sensorLogger("ios", "false")
	f.Add(iOS["Metadata.csv"], stamped(iOS["Gravity.csv"]))
	f.Add(phyphox["meta/time.csv"], phyphox["Accelerometer.csv"])
	f.Fuzz(func(t *testing.T, metadata, table string) {
		from := &source{ctx: t.Context()}
		for _, entry := range [][2]string{{"Metadata.csv", metadata}, {"meta/time.csv", metadata}, {"meta/device.csv", metadata}, {"Gravity.csv", table}} {
			from.files = append(from.files, file{entry[0], func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(entry[1])), nil }, from})
		}
		var logger, phy collector
		_, _ = logger.importSensorLogger(from), phy.importPhyphox(from, time.Time{})
		for _, c := range []*collector{&logger, &phy} {
			var batches []*event.Batch
			_ = c.batches(func(b *event.Batch) error { batches = append(batches, b); return nil })
			describe(t, batches)
		}
	})
}

func FuzzNumbers(f *testing.F) {
	for _, text := range []string{"1.5", "-1.25E-3", "1735689600.123", ".5e1", "1 234,5"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		v, err := decimals{point: true}.number(text)
		want, wantErr := strconv.ParseFloat(text, 64)
		if err != nil || wantErr != nil {
			return
		}
		if v != want {
			t.Errorf("%q is read as %v, want %v", text, v, want)
		}
		if ns, err := nanoseconds(text, second); err == nil && math.Abs(float64(ns)-want*1e9) > 1+math.Abs(want)*1e-6 {
			t.Errorf("%q seconds are %d ns, want %g", text, ns, want*1e9)
		}
	})
}
