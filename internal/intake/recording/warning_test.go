package recording

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestAnUnknownFieldIsNamedOnceAFile(t *testing.T) {
	const line = `{"user":"a","device":"d","t":1e12,"log_time":5,"gyroscope":{},"events":[{"type":"pin","ok":true}]}` + "\n"
	path := filepath.Join(t.TempDir(), "a.jsonl")
	if err := os.WriteFile(path, []byte("# a comment\n"+line+line), 0o600); err != nil {
		t.Fatal(err)
	}
	var said []string
	used := 0
	err := Files{Paths: []string{path, path}, Warning: func(err error) { said = append(said, err.Error()) }}.
		Each(t.Context(), func(Entry) error { used++; return nil })
	want := path + `: line 2: batch: the field "gyroscope" is unknown, and is ignored`
	if err != nil || used != 4 || !slices.Equal(said, []string{want, want}) {
		t.Errorf("%d entries were used, with %q and %v", used, said, err)
	}
}
