package event_test

import (
	"fmt"

	"github.com/bubblemap/bubblemap/event"
)

// A faulty sensor costs only itself.
func ExampleDecode() {
	batch, flaw := event.Decode([]byte(`{"user": "alice@example.com", "device": "phone", "t": 1766188800000,
		"gyro": {"dt": [0, 20], "x": [0.1], "y": [0, 0], "z": [0, 0]},
		"events": [{"dt": 9, "type": "passcode", "ok": true}]}`))
	fmt.Println(flaw)
	fmt.Println(event.Escape(batch.User), batch.Events[0].Type, batch.Events[0].OK)
	// Output:
	// gyro: x has 1 values, dt has 2
	// alice%40example%2Ecom passcode true
}
