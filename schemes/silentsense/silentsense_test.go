package silentsense_test

import (
	"math"
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/learn/rowsvm"
	"github.com/bubblemap/bubblemap/schemes"
	"github.com/bubblemap/bubblemap/schemes/silentsense"
)

func touch(down int32, pixels float32) schemes.Stroke {
	return schemes.Stroke{DPI: 254, Points: []schemes.Point{{DT: down, X: 100, Y: 300}, {DT: down + 90, X: 100 + pixels, Y: 300}}}
}

func TestTheReactionIsTheMotionNearTheTouch(t *testing.T) {
	// Only the middle two samples are within 200 ms of the second tap.
	zeros := make([]float32, 4)
	rows := silentsense.New().Features(&schemes.Cycle{
		Strokes: []schemes.Stroke{touch(460, 0), touch(1000, 0)},
		Accel:   event.Series{DT: []int32{790, 900, 1200, 1300}, X: zeros, Y: zeros, Z: []float32{20, 9, 11, 20}},
	})
	if len(rows) != 2 {
		t.Fatalf("%d rows, want 2", len(rows))
	}
	for i, want := range map[int]float64{
		0: 10, 1: 30, 2: math.Log(0.09 + 0.01), // place in mm, and duration
		4:  -math.MaxFloat32,          // no pressure
		12: math.Log(450 + 50),        // the pause
		15: 10, 18: math.Log(1 + 0.1), // mean and deviation of z
	} {
		if got := float64(rows[1][i]); !(math.Abs(got-want) < 1e-4) {
			t.Errorf("feature %d is %g, want %g", i, got, want)
		}
	}
}

func TestWithoutMotionOnlyTapsAreEvidence(t *testing.T) {
	if rows := silentsense.New().Features(&schemes.Cycle{Strokes: []schemes.Stroke{touch(0, 300), touch(500, 0)}}); len(rows) != 1 {
		t.Errorf("%d rows, want 1", len(rows))
	}
}

func TestATapOnADeskIsJudgedByTheFingerAlone(t *testing.T) {
	tap := schemes.Stroke{Points: []schemes.Point{{DT: 500, X: 100, Y: 100, Pressure: 0.5}, {DT: 580, X: 100, Y: 100, Pressure: 0.5}}}
	for tilt, flat := range map[float32]bool{0.3: true, 3: false} {
		accel := event.Series{DT: []int32{400, 500, 600}, X: make([]float32, 3), Y: []float32{tilt, tilt, tilt}, Z: []float32{9.7, 9.8, 9.7}}
		row := silentsense.New().Features(&schemes.Cycle{End: 15_000, Strokes: []schemes.Stroke{tap}, Accel: accel})[0]
		if hasMotion := slices.Max(row[13:]) != rowsvm.Missing; hasMotion == flat || row[4] != 0.5 {
			t.Errorf("a tilt of %g gives %v", tilt, row)
		}
	}
}
