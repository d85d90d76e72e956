package importer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/bubblemap/bubblemap/event"
)

// endless repeats one byte.
type endless byte

func (e endless) Read(p []byte) (int, error) {
	return copy(p, bytes.Repeat([]byte{byte(e)}, len(p))), nil
}

func TestEndlessInputIsRefused(t *testing.T) {
	for _, c := range []struct {
		format, start string
		then          endless
		want          string
	}{
		{"csv", "time,ax,ay,az\n", '1', "line 2: the line is longer than 64 KiB"},
		{"owntracks", `{"a":"`, 'a', "no JSON object ends within 4 MiB"},
		{"sensor-logger", "", '[', "no JSON object ends within 4 MiB"},
	} {
		outcome{err: c.want}.checkImport(t, Options{Format: c.format, Path: "-", Stdin: io.MultiReader(strings.NewReader(c.start), c.then)})
	}
}

func TestDamagedZips(t *testing.T) {
	sound := files{"Gyroscope.csv": "time,z,y,x\n$T,1,1,1\n"}.zipped(t)
	declaring := func(size string) string { // the size is 24 bytes into the entry in the directory
		data := slices.Clone(sound)
		copy(data[bytes.Index(data, []byte("PK\x01\x02"))+24:], size)
		return saved(t, "a.zip", data)
	}
	for path, want := range map[string]outcome{
		declaring("\x00\x00\x00\x7f"):   {err: "unpacks to more than 200 times its size"},
		declaring("\x02\x00\x00\x00"):   {warning: "cannot be read", err: "no usable samples"},
		saved(t, "a.zip", sound[:40]):   {err: "damaged or cut short"},
		saved(t, "a", nil) + ".missing": {err: "no such file"},
	} {
		want.checkImport(t, Options{Format: "sensor-logger", Path: path})
	}
}

func TestAFailedReadKeepsOnlyWholeRows(t *testing.T) {
	in := io.MultiReader(strings.NewReader(stamped(accelHeader+twoRows+"$T040,1,9,1")), iotest.ErrReader(io.ErrUnexpectedEOF))
	outcome{twoSamples, "cannot be read", "everything else was imported"}.checkImport(t, Options{Format: "csv", Path: "-", Stdin: in})
}

func TestImportStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := Import(ctx, Options{Format: "csv", Path: "-", Stdin: endless('\n'), User: "u", Device: "d"}, nil)
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the cancellation", err)
	}
}

func TestDenseSamplesAreSplitToFitABatch(t *testing.T) {
	var text strings.Builder
	text.WriteString(accelHeader)
	for i := range 15_000 { // 42 bytes each as JSON, and 630,000 in all
		fmt.Fprintf(&text, "%d,-0.0000012345678,-0.00%d1,9.876543\n", t0+i/3, 100_000+i)
	}
	batches, _, err := imported(t, Options{Format: "csv", Path: "-", Stdin: strings.NewReader(text.String())})
	if got := strings.Count(describe(t, batches), "accel"); err != nil || got != 15_000 || len(batches) < 2 {
		t.Errorf("got %d samples in %d batches and %v, want 15000 in several", got, len(batches), err)
	}
}

func TestSorterMergesRunsAndKeepsTies(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	s := sorter{runLength: 3}
	at := func(when int64, id int32) sample {
		return sample{t: when, id: id, v: [4]float64{1, -2, 3.5, 4}, kind: touch, act: up}
	}
	for i, when := range []int64{5, 1, 5, 9, 5, 0, 5} {
		if err := s.add(at(when, int32(i))); err != nil {
			t.Fatal(err)
		}
	}
	var got []sample
	err := s.each(func(x sample) error { got = append(got, x); return nil })
	if want := []sample{at(0, 5), at(1, 1), at(5, 0), at(5, 2), at(5, 4), at(5, 6), at(9, 3)}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v and %v, want %v", got, err, want)
	}
	s.close()
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("%v is left behind", left)
	}
}

// peakHeap imports rows at 100 Hz, newest first, and returns the most that was
// live on the heap at the end of reading and during writing.
func peakHeap(t testing.TB, rows int) (peak uint64) {
	measure := func() {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		peak = max(peak, m.HeapAlloc)
	}
	in, out := io.Pipe()
	defer in.Close()
	go func() {
		text := []byte(accelHeader)
		for i := rows; i > 0; i-- {
			if text = fmt.Appendf(text, "%d,1,2,9\n", t0+10*i); i%1000 == 1 {
				_, _ = out.Write(text) // fails only if the import has
				text = text[:0]
			}
		}
		measure()
		out.Close()
	}()
	samples, batches := 0, 0
	o := Options{Format: "csv", Path: "-", Stdin: in, User: "u", Device: "d", Now: now, Units: map[string]string{"time": "ms"}}
	_, err := Import(t.Context(), o, func(b *event.Batch) error {
		if samples, batches = samples+b.Len(), batches+1; batches%500 == 1 {
			measure()
		}
		return nil
	})
	if err != nil || samples != rows {
		t.Fatalf("got %d samples and %v, want %d", samples, err, rows)
	}
	return peak
}

func TestMemoryDoesNotFollowSize(t *testing.T) {
	// Held whole, the samples alone would take 14.4 MB.
	if peak := peakHeap(t, 300_000); peak > 11e6 {
		t.Errorf("the heap reached %d bytes", peak)
	}
}

func BenchmarkImport(b *testing.B) {
	for _, rows := range []int{200_000, 2_000_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(float64(peakHeap(b, rows))/1e6, "heap-MB")
			}
		})
	}
}
