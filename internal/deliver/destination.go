// Package deliver carries privilege events and notices to systems that cannot read the
// broker. Each destination reads the topic at a stored position of its own, so a
// slow one holds up nobody. This package has the queue, the retries and the
// breaker. It knows no protocol: each kind of [Destination] is a subpackage.
package deliver

import (
	"context"
	"encoding/json"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/stream"
)

// Destination is a system that is sent events.
type Destination interface {
	// Send makes one attempt, and returns soon after ctx ends. It is called for up to
	// [MaxRequests] devices at once, and for each device's events one at a time and in
	// order. An event that was delivered may be sent again after a restart.
	Send(ctx context.Context, e Event) Result
}

// Follower is a destination that has work left after Send has returned.
type Follower interface {
	// Follow works until ctx ends, on the worker that calls Send.
	Follow(ctx context.Context)
}

// Checker is a destination whose credentials can be tried.
type Checker interface {
	// Check returns why events would not get through. It touches no phone.
	Check(ctx context.Context) error
}

// Event is one event, both decoded and as it is in the topic. Of a notice, only the
// id, the type, the source, the user and the device are decoded.
type Event struct {
	event.CloudEvent[event.Change]
	Raw []byte `json:"-"`
	// Logged is when the broker stored it. Unlike Time, no phone's clock has a part in it.
	Logged time.Time `json:"-"`
}

// Outcome tells the queue what to do with an event after an attempt.
type Outcome int

const (
	// Retry has the event sent again, with a growing pause, until [Dispatcher.GiveUp].
	Retry Outcome = iota
	// Delivered means that the receiver has the event, or has no use for it.
	Delivered
	// Refused means that the fault lies with the event. It gets a few more attempts,
	// in case the receiver was being deployed, and then becomes a dead letter.
	Refused
)

// Result is what came of one attempt.
type Result struct {
	Outcome Outcome
	// Err is the cause, unless the event was delivered. It goes into the log and the
	// dead letter, so it must hold no secret.
	Err error
	// ReceiverUp marks a Retry that other events might not get. When the backlog is
	// nearly full, such an event may be given up to make room for them.
	ReceiverUp bool
	// Pause is how long the receiver asks to be sent nothing, for any device.
	Pause time.Duration
}

// Route is a destination with a name.
type Route struct {
	// Name is the key of its position, and appears in logs and metrics.
	Name string
	// Version changes when the destination's settings do, which restarts its queue.
	Version string
	// Notices makes it a route for the device topic, in place of the privilege topic.
	Notices bool
	Destination
}

func (r Route) topic() stream.Topic {
	if r.Notices {
		return stream.Device
	}
	return stream.Privilege
}

// decode reports whether a record is an event for the route.
func (r Route) decode(value []byte) (Event, bool) {
	e := Event{Raw: value}
	if !r.Notices {
		return e, json.Unmarshal(value, &e) == nil && e.Type == event.PrivilegeChanged
	}
	var n event.CloudEvent[event.Notice]
	err := json.Unmarshal(value, &n)
	e.ID, e.Type, e.Source, e.Data.User, e.Data.Device = n.ID, n.Type, n.Source, n.Data.User, n.Data.Device
	return e, err == nil && n.ID != ""
}
