package multisensor_test

import (
	"fmt"
	"math"

	"github.com/bubblemap/bubblemap/schemes"
	"github.com/bubblemap/bubblemap/schemes/multisensor"
)

// A phone that is carried is evidence, whichever sensors it has.
func Example() {
	cycle := schemes.Cycle{End: 15_000}
	a := &cycle.Accel
	for dt := int32(0); dt < 15_000; dt += 20 {
		step := float32(math.Sin(2 * math.Pi * 1.8 * float64(dt) / 1000))
		a.DT, a.X, a.Y, a.Z = append(a.DT, dt), append(a.X, step), append(a.Y, 9.8+3*step), append(a.Z, step*step)
	}
	fmt.Println(len(multisensor.New().Features(&cycle)) > 0, len(multisensor.New().Features(&schemes.Cycle{})) > 0)
	// Output: true false
}
