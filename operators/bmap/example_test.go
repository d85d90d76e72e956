package bmap_test

import (
	"fmt"
	"log"

	"github.com/bubblemap/bubblemap/operators/bmap"
)

// BubbleMap can stand behind any scheme that scores from 0 (the owner) to 1.
func Example() {
	calibration, err := bmap.Declare(0.3, 0.7) // or Calibrate, from held-out scores
	if err != nil {
		log.Fatal(err)
	}
	m, err := bmap.New(bmap.Defaults(bmap.Paper), calibration)
	if err != nil {
		log.Fatal(err)
	}
	phone := m.Start()
	for cycle, score := range []float64{0.1, 0.9, 0.5, 0.8, 0.1} {
		fmt.Println(score, "gives level", m.Observe(&phone, int64(cycle), score).To)
	}
	fmt.Println("the passcode gives level", m.Passcode(&phone, 5, true).To)
	// Output:
	// 0.1 gives level 1
	// 0.9 gives level 2
	// 0.5 gives level 3
	// 0.8 gives level 4
	// 0.1 gives level 4
	// the passcode gives level 1
}
