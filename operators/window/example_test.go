package window_test

import (
	"fmt"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/operators/window"
	"github.com/bubblemap/bubblemap/schemes"
)

type printer struct{}

func (printer) Cycle(c *schemes.Cycle, _ bool) bool {
	fmt.Println("a cycle closes with", len(c.Events), "events")
	return true
}
func (printer) Credential(c window.Credential) { fmt.Println("a passcode, correct:", c.Correct) }
func (printer) Locked() bool                   { return false }

// A passcode closes the cycles before it, and does not wait for its own.
func Example() {
	var phone window.State
	phone.Add(window.Defaults(), window.Record{Batch: &event.Batch{T: 1766188800000, Events: []event.Event{
		{DT: 1000, Type: event.App, ID: "mail"},
		{DT: 9000, Type: event.App, ID: "maps"},
		{DT: 16000, Type: event.Passcode, OK: true},
	}}}, printer{})
	// Output:
	// a cycle closes with 2 events
	// a passcode, correct: true
}
