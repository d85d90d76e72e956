package touchalytics_test

import (
	"math"
	"testing"

	"github.com/bubblemap/bubblemap/schemes"
	"github.com/bubblemap/bubblemap/schemes/touchalytics"
)

func features(points ...schemes.Point) []schemes.Row {
	return touchalytics.New().Features(&schemes.Cycle{Strokes: []schemes.Stroke{{DPI: 254, Points: points}}}) // 10 pixels a millimetre
}

func TestAStrokeWorkedByHand(t *testing.T) {
	// Two legs of 13 mm, at 130 and 65 mm/s, 5 mm aside from a chord of 24 mm. The
	// second point shares its time with the third, and gives way to it.
	rows := features(
		schemes.Point{DT: -100, X: 100, Y: 200, Pressure: 1}, schemes.Point{DT: 0, X: 999, Y: 999, Pressure: 9},
		schemes.Point{DT: 0, X: 150, Y: 320, Pressure: 4}, schemes.Point{DT: 200, X: 100, Y: 440, Pressure: 1})
	ln, missing := math.Log, -math.MaxFloat32
	want := []float64{
		10, 20, 10, 44, 0, 1, 0, -1, ln(24 + 1), ln(2.0/26 + 0.005), 5.0 / 24, 0,
		ln(0.3 + 0.01), ln(78 + 5), ln(97.5 + 5), ln(117 + 5), ln(80 + 5), ln(80 + 5), 0.05 / 0.3, ln(0.1 + 0.02), ln(0.02),
		1, 4, 1, 2, math.Sqrt2,
		missing, missing, missing, missing, missing,
	}
	if len(rows) != 1 || len(rows[0]) != len(want) {
		t.Fatalf("got %v, want one row of %d", rows, len(want))
	}
	for i, got := range rows[0] {
		if !(math.Abs(float64(got)-want[i]) < 1e-4) {
			t.Errorf("feature %d is %g, want %g", i, got, want[i])
		}
	}
}

func TestATapIsNoEvidence(t *testing.T) {
	if rows := features(schemes.Point{X: 100}, schemes.Point{DT: 80, X: 115}); rows != nil {
		t.Errorf("1.5 mm gave %v", rows)
	}
}
