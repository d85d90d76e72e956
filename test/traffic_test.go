package test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/lab/simulate"
)

// epoch starts a cycle, long ago.
const epoch = 1_700_000_010_000

// quick is settings under which a test need not wait long.
const quick = `
topics: {partitions: 4, lease: 1500ms}
window: {idle: 2s}
schemes:
  external: [{name: vendor, alpha: 0.3, beta: 0.7}]
`

func onePartition(config string) string {
	return strings.Replace(config, "partitions: 4", "partitions: 1", 1)
}

// script returns one line a cycle for a user. An input is a score, or "ok",
// "wrong" or "pin".
func script(user string, from int, inputs ...any) string {
	var lines strings.Builder
	for i, input := range inputs {
		e := event.Event{Type: event.Passcode, OK: input != "wrong"}
		if value, ok := input.(float64); ok {
			e = event.Event{Type: event.Score, Scheme: "vendor", Value: value}
		} else if input == "pin" {
			e.Type = event.PIN
		}
		lines.WriteString(line(&event.Batch{User: user, Device: "phone", T: epoch + int64(from+i)*15_000 + 1000, Events: []event.Event{e}}))
	}
	return lines.String()
}

// theft is enough of a stranger's scores to lock under any policy, and takes 12 cycles.
func theft(user string, from int) string {
	return script(user, from, 0.95, 0.95, 0.95, 0.95, 0.95, 0.95, 0.95, 0.95, 0.95, 0.95, 0.95, 0.95)
}

func line(b *event.Batch) string {
	text, _ := json.Marshal(b)
	return string(text) + "\n"
}

// traffic is a fleet in which much happens: phones with sensors that are stolen
// and recovered again and again, devices with external scores, and devices that
// only send passcodes and so are never held in memory. Uploads are sometimes
// repeated, and sometimes overtaken.
type traffic struct {
	random   *rand.Rand
	phones   []*simulate.Phone
	round    int
	withheld []*event.Batch
}

func newTraffic(seed uint64) *traffic {
	return &traffic{random: rand.New(rand.NewPCG(seed, 0)), phones: simulate.Fleet(6, seed, time.UnixMilli(epoch))}
}

// next returns the uploads of the next 5 seconds.
func (f *traffic) next() (uploads []*event.Batch) {
	var fresh []*event.Batch
	for i, phone := range f.phones {
		switch turn := f.round - 72 - 5*i; {
		case turn >= 0 && turn%60 == 0:
			phone.Steal()
		case turn >= 0 && turn%60 == 40:
			fresh = append(fresh, phone.Recover())
		}
		fresh = append(fresh, phone.Next())
	}
	for i := range 24 {
		e := event.Event{Type: event.Score, Scheme: "vendor", Value: f.random.Float64()}
		switch luck := f.random.IntN(20); {
		case i >= 8 && luck < 16:
			e = event.Event{Type: event.Passcode}
		case i >= 8:
			e = event.Event{Type: event.PIN, OK: true}
		case luck < 2:
			e = event.Event{Type: event.Passcode, OK: luck == 0}
		}
		fresh = append(fresh, &event.Batch{
			User: fmt.Sprintf("user.%d@example.com", i/2), Device: fmt.Sprint("device ", i%2),
			T: epoch + int64(f.round)*5000 + f.random.Int64N(5000), Events: []event.Event{e},
		})
	}
	f.round++

	overtaken := f.withheld
	f.withheld = nil
	for _, b := range fresh {
		switch f.random.IntN(20) {
		case 0:
			f.withheld = append(f.withheld, b)
		case 1:
			uploads, overtaken = append(uploads, b), append(overtaken, b)
		default:
			uploads = append(uploads, b)
		}
	}
	return append(uploads, overtaken...)
}

func (f *traffic) recording(rounds int) string {
	var lines strings.Builder
	for range rounds {
		for _, b := range f.next() {
			lines.WriteString(line(b))
		}
	}
	return lines.String()
}
