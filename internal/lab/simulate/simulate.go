// Package simulate makes up a fleet's telemetry, for the demo, for tests and for
// load. Its people are far easier to tell apart than real ones, so it says
// nothing about accuracy.
package simulate

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/bubblemap/bubblemap/event"
)

// Interval is the time that one batch covers.
const Interval = batchMS * time.Millisecond

const batchMS = 5000

// Phone is one simulated device. It is scrolled for two minutes, then carried on
// a walk for one, and so on.
type Phone struct {
	User string
	// Now is the phone's time, in Unix milliseconds.
	Now int64
	// Dense gives three sensors at 50 Hz, in place of two at 25 Hz.
	Dense bool

	owner, holder person
	random        *rand.Rand
	batches       int
}

// Fleet returns phones whose clocks stand at start. The same seed gives the same
// people and the same telemetry.
func Fleet(size int, seed uint64, start time.Time) []*Phone {
	phones := make([]*Phone, size)
	for i := range phones {
		random := rand.New(rand.NewPCG(seed, uint64(i)))
		owner := newPerson(random)
		phones[i] = &Phone{
			User: fmt.Sprintf("sim-%02d", i+1), Now: start.UnixMilli(), owner: owner, holder: owner, random: random,
		}
	}
	return phones
}

// Steal puts the phone into the hands of someone from outside the fleet.
func (p *Phone) Steal() { p.holder = newPerson(p.random) }

// Recover gives the phone back, and returns the batch with its owner's passcode.
func (p *Phone) Recover() *event.Batch {
	p.holder = p.owner
	b := p.batch()
	b.Events = []event.Event{{Type: event.Passcode, OK: true}}
	return b
}

// Next returns the next upload.
func (p *Phone) Next() *event.Batch {
	if p.batches++; (p.batches-1)%36 < 24 {
		return p.Do(Scroll)
	}
	return p.Do(Walk)
}

// Activity is what a phone's holder does.
type Activity int

// The activities. Scroll gives about ten strokes in 15 s.
const (
	Hold Activity = iota
	Scroll
	Walk
)

// Do returns the next upload, of the given activity.
func (p *Phone) Do(activity Activity) *event.Batch {
	b := p.batch()
	var downs []float64
	if activity == Scroll {
		downs = p.holder.scroll(b, p.random)
	}
	if activity == Walk {
		p.holder.walk(b.T, p.random).sample(b, p.Dense, p.random)
	} else {
		p.holder.hold(downs, p.random).sample(b, p.Dense, p.random)
	}
	p.Now += batchMS
	return b
}

func (p *Phone) batch() *event.Batch {
	return &event.Batch{User: p.User, Device: "phone", DeviceKind: "simulated", T: p.Now}
}
