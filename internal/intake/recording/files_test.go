package recording_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
	"github.com/bubblemap/bubblemap/stream"
)

func TestSplicingKeepsCyclesWholeAndLeavesAStrangersModelBehind(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{
		"1.jsonl": `{"user":"a","device":"d","t":1700000010000,"log_time":5,"events":[{"dt":16000,"type":"app","id":"x"}]}` + "\n" +
			`{"control":"reset","user":"a","device":"d","t":1}`,
		"2.JSONL": `{"control":"model","user":"b","device":"d","t":2}` + "\n" +
			`{"user":"b","device":"d","t":1500000003000,"control":"a field of its own"}` + "\n" + `{"user":"b","device":"d","t":1500000063000}`,
		"notes.txt": "not a recording",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	paths, _, err := recording.Find([]string{dir})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	err = recording.Files{Paths: paths, As: "a", Splice: 15 * time.Second}.Each(t.Context(), func(e recording.Entry) error {
		if user, _ := e.Owner(); e.Control != nil {
			got = append(got, string(e.Control.Kind))
		} else {
			got = append(got, fmt.Sprint(user, "@", e.Batch.T-1700000010000+e.LogTime))
		}
		return nil
	})
	// The first file ends in the cycle from 15 s, and the second begins 3 s into one.
	if want := "a@0 reset a@33000 a@93000"; err != nil || strings.Join(got, " ") != want {
		t.Errorf("got %q, %v, want %q", got, err, want)
	}
}

func TestABatchThatFitsOnlyAsProtobufIsRecordedWhole(t *testing.T) {
	s := &event.Series{}
	for i := range int32(20_000) {
		s.DT, s.X, s.Y, s.Z = append(s.DT, 10*i), append(s.X, 0.1234567), append(s.Y, 9.123456), append(s.Z, 1.234567)
	}
	want := recording.Entry{Batch: &event.Batch{User: "a", Device: "d", T: 1_700_000_000_000, Accel: s}, LogTime: 7}
	line, _ := json.Marshal(want)
	path := filepath.Join(t.TempDir(), "a.jsonl")
	if err := os.WriteFile(path, line, 0o600); err != nil {
		t.Fatal(err)
	}
	var got recording.Entry
	err := recording.Files{Paths: []string{path}}.Each(t.Context(), func(e recording.Entry) error { got = e; return nil })
	if err != nil || got.LogTime != 7 || !reflect.DeepEqual(got.Batch, want.Batch) {
		t.Errorf("the batch came back changed: %v", err)
	}
}

func TestAPackedBatchIsRecordedAndPublishedAsItCame(t *testing.T) {
	gyro := &event.Series{DT: []int32{0, 20}, X: []float32{0.0001, 0.0002}, Y: []float32{0, 1}, Z: []float32{0, 1}}
	sent := (&event.Batch{User: "a", Device: "d", T: 1_700_000_000_000, Until: new(int32(40)), Gyro: gyro}).PackedExactly()
	for _, leftOut := range []string{"", "mag: x has 1 values, dt has 2"} {
		e, err := recording.Decode(sent, 7)
		testenv.Must(t, err)
		e.LeftOut = leftOut
		line, _ := json.Marshal(e)
		path := filepath.Join(t.TempDir(), "a.jsonl")
		testenv.Must(t, os.WriteFile(path, line, 0o600))

		var log memory.Log
		publisher := recording.Publisher{Sink: &log}
		testenv.Must(t, recording.Files{Paths: []string{path}}.Each(t.Context(), func(e recording.Entry) error {
			if e.LogTime != 7 {
				t.Errorf("log_time is %d", e.LogTime)
			}
			return publisher.Add(t.Context(), e)
		}))
		testenv.Must(t, publisher.Flush(t.Context()))
		record := log.Records(stream.Telemetry)[0].Value
		got, err := recording.Decode(record, 0)
		if err != nil || got.LeftOut != leftOut || !slices.Equal(got.Protobuf(), sent) || leftOut == "" && !slices.Equal(record, sent) {
			t.Errorf("it was published as %q: %v", record, err)
		}
	}
}

func TestALogTimeMustBeInMilliseconds(t *testing.T) {
	path := filepath.Join(t.TempDir(), "in.jsonl")
	const line = `{"control":"silence","user":"a","device":"p","t":1700000010000,"log_time":%s}` + "\n"
	if err := os.WriteFile(path, fmt.Appendf(nil, line+line, "1.70000001e12", "1700000010000000"), 0o600); err != nil {
		t.Fatal(err)
	}
	var times []int64
	err := recording.Files{Paths: []string{path}}.Each(t.Context(), func(e recording.Entry) error {
		times = append(times, e.LogTime)
		return nil
	})
	if !slices.Equal(times, []int64{1700000010000}) || err == nil || !strings.Contains(err.Error(), "line 2: log_time") {
		t.Errorf("got %v, %v", times, err)
	}
}
