package window_test

import (
	"fmt"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/seeded"
	"github.com/bubblemap/bubblemap/operators/window"
)

// Batches overlap, leave gaps, span cycles, run ahead of the log, and have samples out of order.
func TestShrinkingChangesNoCycle(t *testing.T) {
	seeded.Check(t, 500, func(t *rapid.T) {
		series := func() *event.Series {
			s := &event.Series{DT: rapid.SliceOfN(rapid.Int32Range(-2000, rapid.SampledFrom([]int32{5000, 40_000, 900_000}).Draw(t, "span")), 0, 9).Draw(t, "dt")}
			for range s.DT {
				v := float32(rapid.IntRange(-3, 3).Draw(t, "value")) / 10
				s.X, s.Y, s.Z = append(s.X, v), append(s.Y, 2*v), append(s.Z, 3)
			}
			return s
		}
		var decoder event.Decoder
		plain, shrunk, now := &device{}, &device{}, int64(epoch)
		for offset := range int64(rapid.IntRange(1, 12).Draw(t, "batches")) {
			now += rapid.SampledFrom([]int64{0, 5000, 5000, 15_000, 19_000}).Draw(t, "gap")
			data := (&event.Batch{User: "a", Device: "d", T: now, Gyro: series(), Mag: series()}).Packed()
			for _, d := range []*device{plain, shrunk} {
				b, err := decoder.Decode(data)
				if err != nil {
					t.Fatal(err)
				}
				d.Add(config, window.Record{Batch: b, Offset: offset, LogTime: now + 5000}, d)
			}
			shrunk.Shrink(offset, &decoder, data)
			clear(data)
		}
		text := func(d *device) (cycles []string) {
			for _, c := range d.flush().cycles {
				cycles = append(cycles, fmt.Sprint(*c))
			}
			return cycles
		}
		if got, want := text(shrunk), text(plain); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestAHeldBatchThatCamePackedKeepsNoFloats(t *testing.T) {
	data := (&event.Batch{User: "a", Device: "d", T: epoch, Gyro: &event.Series{DT: []int32{1}, X: []float32{1}, Y: []float32{2}, Z: []float32{3}}}).Packed()
	b, _ := event.Decode(data)
	d := new(device).at(1, b)
	if d.Shrink(d.offset, &event.Decoder{}, data); b.Gyro != nil {
		t.Error("the batch still has its series")
	}
	if got := fmt.Sprint(d.flush().cycles[0].Gyro); got != "{[1] [1] [2] [3]}" {
		t.Errorf("the cycle has %s", got)
	}
}
