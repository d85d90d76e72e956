package schemes_test

import (
	"fmt"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/schemes"
)

// A scheme that runs elsewhere only has to send its scores. For one that runs in
// your own program, see the example in package score.
func ExampleExternal() {
	cycle := &schemes.Cycle{Events: []event.Event{
		{Type: event.Score, Scheme: "vendor", Value: 0.25}, {Type: event.Score, Scheme: "vendor", Value: 0.75},
	}}
	fmt.Println(schemes.External{Name: "vendor", Alpha: 0.3, Beta: 0.7}.Score(cycle))
	// Output: 0.5 true
}
