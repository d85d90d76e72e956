package jetstream_test

import (
	"context"
	"fmt"
	"log"

	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/jetstream"
)

// The privilege topic is read from its start.
func ExampleConnect() {
	ctx := context.Background()
	broker, err := jetstream.Connect(ctx, "nats://127.0.0.1:4222", stream.Defaults())
	if err != nil {
		log.Fatal(err)
	}
	defer broker.Close()
	reader, err := broker.Open(ctx, stream.Privilege, 0, 0)
	for err == nil {
		var records []stream.Record
		records, err = reader.Read(ctx)
		for _, r := range records {
			fmt.Printf("%s\n", r.Value)
		}
	}
	log.Print(err)
}
