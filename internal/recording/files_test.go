package recording_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/internal/recording"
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
