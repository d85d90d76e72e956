package device

import (
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// Listing is a device's entry in the roster: small and seldom written, so that a
// whole fleet can be counted, searched and watched for silence.
type Listing struct {
	Level    int  `cbor:"Level"`
	Locked   bool `cbor:"Locked"`
	Exploded bool `cbor:"Exploded"`
	Enrolled bool `cbor:"Enrolled"`
	Silent   bool `cbor:"Silent"`
	// Heard may trail the device's own by up to staleListing.
	Heard int64 `cbor:"Heard"`
}

const staleListing = 5 * time.Minute

// list brings the roster up to date.
func (d *Device) list() {
	_, enrolled := d.Model()
	now := Listing{d.Level.Level, d.BMap.Locked(), d.BMap.Exploded, enrolled, d.Silent, d.Listed.Heard}
	if now != d.Listed || d.Heard-now.Heard > staleListing.Milliseconds() {
		d.relist(now)
	}
}

func (d *Device) relist(l Listing) {
	l.Heard = d.Heard
	d.Listed = l
	d.write(state.Write{Table: stored.Roster, Key: stored.Key(d.User, d.ID), Value: stored.Encode(l)})
}

// Salvage gives a new device the level of its listing, which is all that is left
// of a damaged state. It is to ignore the records before next.
func (d *Device) Salvage(l Listing, next int64) {
	level := max(min(l.Level, len(d.rules.Levels)-1), 1)
	if l.Locked {
		level = len(d.rules.Levels)
	}
	d.BMap.Position, d.BMap.Exploded = float64(level-1), l.Exploded
	d.adopt()
	d.Level, d.Heard, d.Silent, d.Next = d.rules.level(level), l.Heard, l.Silent, next
	d.list()
}

func (d *Device) hear(logTime, at int64) {
	if d.Heard = logTime; d.Silent {
		d.Silent = false
		d.notice(event.DeviceSilent, at, event.Notice{Reason: "returned", Detail: "The device has been heard from again."})
	}
}

// checkSilence answers a watcher who found the listing old.
func (d *Device) checkSilence(logTime int64) {
	if limit := d.rules.Silence; limit > 0 && !d.Silent && d.Heard > 0 && logTime-d.Heard >= limit.Milliseconds() {
		d.Silent = true
		d.notice(event.DeviceSilent, d.Heard+limit.Milliseconds(), event.Notice{Reason: "silent",
			Detail: "Nothing has come from the device for " + limit.String() + ". Its level stays as it is."})
	} else if d.Listed.Heard != d.Heard {
		d.relist(d.Listed)
	}
}
