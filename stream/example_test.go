package stream_test

import (
	"fmt"

	"github.com/bubblemap/bubblemap/stream"
)

func ExampleOptions_Name() {
	options := stream.Defaults()
	options.Prefix = "pilot"
	fmt.Println(options.Name(stream.Privilege))
	// Output: pilot.privilege
}
