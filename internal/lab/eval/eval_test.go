package eval_test

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/lab/eval"
	"github.com/bubblemap/bubblemap/internal/learn/builtin"
)

// writePart writes a recording for each id, of the generated swiper who has that
// index plus first, with one stroke in each cycle.
func writePart(t *testing.T, dir, part string, ids []string, first, cycles int) {
	t.Helper()
	if err := os.MkdirAll(filepath.Join(dir, part), 0o755); err != nil {
		t.Fatal(err)
	}
	for i, id := range ids {
		habits, noise := rand.New(rand.NewPCG(uint64(first+i), 0)), rand.New(rand.NewPCG(uint64(i), uint64(len(part))))
		usual := []float64{habits.Float64(), habits.Float64(), habits.Float64(), habits.Float64()}
		var lines bytes.Buffer
		for c := range int64(cycles) {
			vary := func(habit int) float32 { return float32(300 + 400*(usual[habit]+0.15*noise.NormFloat64())) }
			err := json.NewEncoder(&lines).Encode(event.Batch{User: id, Device: "phone", T: 1_700_000_010_000 + 15_000*c, Touch: &event.Touch{
				DT: []int32{0, 150}, Action: []event.Action{event.Down, event.Up},
				X: []float32{vary(0), vary(1)}, Y: []float32{vary(2), 900 + vary(3)},
			}})
			if err != nil {
				t.Fatal(err)
			}
		}
		if err := os.WriteFile(filepath.Join(dir, part, strconv.Itoa(i)+".jsonl"), lines.Bytes(), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

func names(n int) (ids []string) {
	for i := range n {
		ids = append(ids, fmt.Sprintf("p%02d", i))
	}
	return ids
}

func run(t *testing.T, dir string) *eval.Report {
	t.Helper()
	report, err := eval.Run(t.Context(), dir, eval.Options{Schemes: builtin.Schemes()})
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func written(t *testing.T, write func(io.Writer) error) string {
	t.Helper()
	var b strings.Builder
	if err := write(&b); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

// If anything of the test part reached training, scaling or calibration, people
// who were never enrolled would be recognised under the ids that they borrow.
func TestNothingLeaksFromTheTestPart(t *testing.T) {
	dir, ids := t.TempDir(), names(30)
	writePart(t, dir, "enrol", ids, 0, 10)
	writePart(t, dir, "test", ids, 0, 5)
	if row := run(t, dir).Schemes["touchalytics"]; row.Owners != 30 || row.EER > 0.2 || row.EERBubbleMap >= row.EER {
		t.Errorf("with the same people, %d owners have an EER of %.3f, and %.3f with BubbleMap", row.Owners, row.EER, row.EERBubbleMap)
	}
	writePart(t, dir, "test", ids, 1000, 5)
	// One owner's EER lies anywhere from 0 to 1, so the mean of 30 deviates by about 0.04.
	if row := run(t, dir).Schemes["touchalytics"]; math.Abs(row.EER-0.5) > 0.1 {
		t.Errorf("with other people, the EER is %.3f, want about 0.5", row.EER)
	}
}

func readScores(t *testing.T, r *eval.Report) [][]string {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(written(t, r.WriteScores))).ReadAll()
	if err != nil || strings.Join(records[0], ",") != "scheme,owner,person,time,score" {
		t.Fatal(err, records)
	}
	return records[1:]
}

// p00's attackers are p02, p04, p06 and p08. Their enrolment is not p00's to see,
// and nor is anyone's test.
func TestAnOwnersScoresDependOnlyOnTheOwnerAndTheCohort(t *testing.T) {
	dir, ids := t.TempDir(), names(9)
	writePart(t, dir, "enrol", ids, 0, 6)
	writePart(t, dir, "test", ids, 0, 3)
	own := func() string {
		return fmt.Sprint(slices.DeleteFunc(readScores(t, run(t, dir)), func(r []string) bool { return r[1] != "p00" || r[2] != "p00" }))
	}
	replace := func(part string, people ...int) {
		others := t.TempDir()
		writePart(t, others, part, ids, 1000, 6)
		for _, i := range people {
			name := filepath.Join(part, strconv.Itoa(i)+".jsonl")
			if err := os.Rename(filepath.Join(others, name), filepath.Join(dir, name)); err != nil {
				t.Fatal(err)
			}
		}
	}
	before := own()
	replace("enrol", 2, 4, 6, 8)
	replace("test", 1, 2, 3, 4, 5, 6, 7, 8)
	if after := own(); after != before {
		t.Errorf("the scores went from %s to %s", before, after)
	}
	if replace("enrol", 1); own() == before {
		t.Error("another cohort changed nothing")
	}
}

func TestOutputs(t *testing.T) {
	dir, ids := t.TempDir(), []string{"<script>a", "=1+1", `b,"c"`, "d"}
	writePart(t, dir, "enrol", ids, 0, 8)
	writePart(t, dir, "test", ids, 0, 2) // too few: d fails to enrol
	writePart(t, dir, "test", ids[:3], 0, 8)
	report := run(t, dir)

	var figures struct {
		Schemes map[string]struct {
			Owners   int
			Failed   int `json:"failed_to_enrol"`
			Policies map[string]map[string]any
		}
	}
	text := written(t, report.WriteJSON)
	if err := json.Unmarshal([]byte(text), &figures); err != nil || text != written(t, run(t, dir).WriteJSON) {
		t.Errorf("the JSON does not repeat, or gives the error %v", err)
	}
	row := figures.Schemes["touchalytics"]
	if len(figures.Schemes) != 1 || row.Owners != 3 || row.Failed != 1 || len(row.Policies) != 6 || row.Policies["cusum"]["catch_at_1"] == nil {
		t.Errorf("the JSON is %s", text)
	}

	// Of each owner's three others, the second attacks.
	var pairs []string
	records := readScores(t, report)
	for _, r := range records {
		pairs = append(pairs, r[1]+" / "+r[2])
	}
	want := []string{
		"<script>a / <script>a", `<script>a / b,"c"`, "'=1+1 / '=1+1", `'=1+1 / b,"c"`, `b,"c" / b,"c"`, `b,"c" / '=1+1`,
	}
	if got := slices.Compact(pairs); len(records) != 48 || !slices.Equal(got, want) {
		t.Errorf("%d scores of %q, want 48 of %q", len(records), got, want)
	}

	if table := written(t, report.WriteTable); !strings.Contains(table, fmt.Sprintf("%.3f", report.Schemes["touchalytics"].EER)) {
		t.Errorf("the table lacks the EER:\n%s", table)
	}
	if page := written(t, report.WriteHTML); strings.Count(page, "<svg") != 4 || strings.Contains(page, "NaN") || strings.Contains(page, "http") {
		t.Errorf("the page is not four self-contained charts:\n%s", page)
	}
}

func TestIDsStayTextInHTML(t *testing.T) {
	dir, ids := t.TempDir(), []string{"<script>a", "<script>b", "<script>c"}
	writePart(t, dir, "enrol", ids, 0, 6)
	writePart(t, dir, "test", ids, 0, 3)
	if page := written(t, run(t, dir).WriteHTML); strings.Contains(page, "<script") || !strings.Contains(page, "&lt;script&gt;") {
		t.Errorf("the page is:\n%s", page)
	}
}

func TestAnUnfitCorpusSaysWhatItLacks(t *testing.T) {
	dir := t.TempDir()
	expect := func(want string) {
		t.Helper()
		if _, err := eval.Run(t.Context(), dir, eval.Options{Schemes: builtin.Schemes()}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want %q", err, want)
		}
	}
	expect("no folder enrol/")
	writePart(t, dir, "enrol", names(3), 0, 2)
	expect("no folder test/")
	writePart(t, dir, "test", nil, 0, 0)
	expect("holds no recordings")
	writePart(t, dir, "test", names(2), 0, 2)
	expect("too few people: 2")
	writePart(t, dir, "test", names(3), 0, 2)
	expect("at least 3 cycles")
}
