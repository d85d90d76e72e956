package touchalytics_test

import (
	"fmt"

	"github.com/bubblemap/bubblemap/schemes"
	"github.com/bubblemap/bubblemap/schemes/touchalytics"
)

// A swipe gives a row of features, and a tap does not.
func Example() {
	swipe := schemes.Stroke{DPI: 420, Points: []schemes.Point{{X: 500, Y: 1500}, {DT: 60, X: 510, Y: 1300}, {DT: 120, X: 530, Y: 1100}, {DT: 180, X: 560, Y: 900}}}
	tap := schemes.Stroke{DPI: 420, Points: []schemes.Point{{DT: 900, X: 300, Y: 700}, {DT: 980, X: 300, Y: 700}}}
	fmt.Println(len(touchalytics.New().Features(&schemes.Cycle{Strokes: []schemes.Stroke{swipe, tap}})))
	// Output: 1
}
