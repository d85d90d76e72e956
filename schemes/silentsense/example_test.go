package silentsense_test

import (
	"fmt"

	"github.com/bubblemap/bubblemap/schemes"
	"github.com/bubblemap/bubblemap/schemes/silentsense"
)

// A tap is judged together with how the phone moved under it.
func Example() {
	cycle := schemes.Cycle{Strokes: []schemes.Stroke{{DPI: 420, Points: []schemes.Point{{DT: 900, X: 300, Y: 700}, {DT: 980, X: 300, Y: 700}}}}}
	a := &cycle.Accel
	for dt := int32(0); dt < 2000; dt += 20 {
		a.DT, a.X, a.Y, a.Z = append(a.DT, dt), append(a.X, float32(dt%60)/200), append(a.Y, 6), append(a.Z, 7.7)
	}
	fmt.Println(len(silentsense.New().Features(&cycle)))
	// Output: 1
}
