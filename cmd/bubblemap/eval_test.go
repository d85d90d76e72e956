package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// swipers writes a corpus of three people, each of whose files ends in 20 bad lines.
func swipers(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	for _, part := range []string{"enrol", "test"} {
		if err := os.Mkdir(filepath.Join(dir, part), 0o755); err != nil {
			t.Fatal(err)
		}
		for p := range 3 {
			var lines bytes.Buffer
			for c := range 8 {
				fmt.Fprintf(&lines, `{"user":"p%d","device":"d","t":%d,"touch":{"dt":[0,%d],"action":["down","up"],"x":[%d,300],"y":[900,%d]}}`+"\n",
					p, 1_700_000_010_000+15_000*c, 100+50*p+c*c%7, 200*p+c*7%5, 300+c*11%13)
			}
			lines.WriteString(strings.Repeat("{\n", 20))
			if err := os.WriteFile(filepath.Join(dir, part, fmt.Sprint(p, ".jsonl")), lines.Bytes(), 0o644); err != nil {
				t.Fatal(err)
			}
		}
	}
	return dir
}

func evaluate(t *testing.T, args ...string) (stdout, stderr string, err error) {
	t.Helper()
	var out, notes strings.Builder
	root := newRoot()
	root.SetOut(&out)
	root.SetErr(&notes)
	root.SetArgs(append([]string{"eval"}, args...))
	err = root.ExecuteContext(t.Context())
	return out.String(), notes.String(), err
}

func TestEvalPrintsTablesAndWritesWhatIsAskedFor(t *testing.T) {
	to := t.TempDir() + string(filepath.Separator)
	out, notes, err := evaluate(t, swipers(t), "--json", to+"j", "--scores", to+"s", "--html", to+"h")
	if err != nil || !strings.Contains(out, "3 people") || strings.Contains(out, "left out") {
		t.Fatalf("error %v, and the output:\n%s", err, out)
	}
	if strings.Count(notes, "left out") != maxProblems || !strings.Contains(notes, fmt.Sprint(120-maxProblems, " problems more")) ||
		!strings.Contains(notes, "training: 3 of 3") {
		t.Errorf("standard error has:\n%s", notes)
	}
	for name, want := range map[string]string{"j": `"catch_at_1"`, "s": "touchalytics,p0,p2,", "h": "<svg"} {
		if data, err := os.ReadFile(to + name); !strings.Contains(string(data), want) {
			t.Errorf("the file %s lacks %s; error %v", name, want, err)
		}
	}
}

func TestEvalRefusesAMissingFolderBeforeItWorks(t *testing.T) {
	_, notes, err := evaluate(t, swipers(t), "--json", filepath.Join(t.TempDir(), "missing", "j"))
	if err == nil || !strings.Contains(err.Error(), "cannot write") || notes != "" {
		t.Errorf("error %v, after %q", err, notes)
	}
	if _, _, err := evaluate(t, t.TempDir()); err == nil || !strings.Contains(err.Error(), "no folder enrol/") {
		t.Errorf("for an empty corpus, error %v", err)
	}
}
