package shi_test

import (
	"fmt"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/schemes"
	"github.com/bubblemap/bubblemap/schemes/shi"
)

// Places and habits are evidence, with the local time of day.
func Example() {
	cycle := schemes.Cycle{Start: 1766188800000, UTCOffset: 60, Events: []event.Event{
		{Type: event.Location, Lat: 48.1, Lon: 11.5, Accuracy: 20}, {Type: event.App, ID: "mail"},
	}}
	fmt.Println(len(shi.New().Features(&cycle)))
	// Output: 2
}
