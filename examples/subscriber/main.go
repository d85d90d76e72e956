// Command subscriber is the core of an MDM's connector: it follows the privilege
// topic on NATS, drops repeats, and says which kinds of app each device may use.
//
//	go run ./examples/subscriber -nats nats://127.0.0.1:4222
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/event"
)

// categories follows the paper: a level may use its own apps, and those below it.
var categories = []string{"banking, health, passwords", "social, messages", "games, utilities"}

func main() {
	url := flag.String("nats", nats.DefaultURL, "the broker's `URL`")
	flag.Parse()
	if err := follow(*url); err != nil {
		log.Fatal(err)
	}
}

func follow(url string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	conn, err := nats.Connect(url, nats.MaxReconnects(-1))
	if err != nil {
		return err
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		return err
	}
	// Each device has a subject of its own. So however late this starts, it first
	// gets every device's latest level, and needs to store nothing.
	consumer, err := js.OrderedConsumer(ctx, "BUBBLEMAP_PRIVILEGE", jetstream.OrderedConsumerConfig{
		DeliverPolicy: jetstream.DeliverLastPerSubjectPolicy, FilterSubjects: []string{"bubblemap.privilege.*.*"},
	})
	if err != nil {
		return err
	}

	latest := map[string]event.CloudEvent[event.Change]{} // by source
	consuming, err := consumer.Consume(func(m jetstream.Msg) {
		var e event.CloudEvent[event.Change]
		if json.Unmarshal(m.Data(), &e) != nil || e.Type != event.PrivilegeChanged {
			return
		}
		// The time tells a repeat from a sequence that began again after an erasure.
		if last := latest[e.Source]; e.Sequence > last.Sequence || e.Time.After(last.Time) {
			latest[e.Source] = e
			apply(e.Data)
		}
	})
	if err != nil {
		return err
	}
	defer consuming.Stop()
	<-ctx.Done()
	return nil
}

// apply is where a real connector would call the MDM.
func apply(c event.Change) {
	verb, allowed := "may use", "nothing"
	if !c.Enforce {
		verb = "would be left with"
	}
	if c.To.Level <= len(categories) {
		allowed = strings.Join(categories[c.To.Level-1:], ", ")
	}
	fmt.Printf("%q on %q %s %s\n", c.User, c.Device, verb, allowed)
}
