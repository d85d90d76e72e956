package kafka_test

import (
	"context"
	"log"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/kafka"
)

// A gateway publishes a device's batch, to the partition that the service expects.
func ExampleConnect() {
	ctx := context.Background()
	broker, err := kafka.Connect(ctx, "kafka://127.0.0.1:9092", stream.Defaults())
	if err != nil {
		log.Fatal(err)
	}
	defer broker.Close()
	batch := event.Batch{User: "alice", Device: "phone", T: time.Now().UnixMilli(), Events: []event.Event{{Type: event.Passcode, OK: true}}}
	if err := broker.Publish(ctx, []stream.Message{{Topic: stream.Telemetry, User: batch.User, Device: batch.Device, Value: batch.Proto()}}); err != nil {
		log.Print(err)
	}
}
