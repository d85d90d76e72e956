package pipeline

import (
	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/stream"
)

const reasonUnreadable = "unreadable_state"

// apply gives a record to its device, and rejects what cannot be used.
func (t *tenure) apply(in Input) {
	r, flaws := in.Record, in.Flaws
	if in.Acts() {
		flaws = append(flaws, t.deliver(in)...)
	}
	t.cursor = r.Offset + 1
	if r.Offset < t.checkpoint.Next {
		return // read again for an open cycle, and reported the first time
	}
	t.checkpoint.Next, t.checkpoint.Stamp = r.Offset+1, r.Time
	t.Metrics.records.Inc()
	if in.Misplaced {
		user, id := in.Owner()
		t.out.Messages = append(t.out.Messages, stream.Message{Topic: stream.Telemetry, User: user, Device: id, Value: r.Value})
	}
	for _, flaw := range flaws {
		t.reject(in, flaw)
	}
}

func (t *tenure) deliver(in Input) []device.Flaw {
	name, id := in.Owner()
	u := t.users[name]
	if erased, ok := t.erased[erasureKey(name)]; ok && t.checkpoint.Base+in.Record.Offset <= erased {
		return nil // read again, and must not bring the user back
	}
	if in.Control != nil && in.Control.Kind == control.Erase {
		t.erase(in, u)
		return nil
	}
	if u.damage != nil {
		if in.Control == nil || in.Control.Kind != control.Reset || in.Record.Offset < t.checkpoint.Next {
			return []device.Flaw{{Reason: reasonUnreadable,
				Detail: "the user's state cannot be read, so no level changes until an operator resets the device: " + u.damage.Error()}}
		}
		// Subscribers may have the device locked, so the reset must reach them.
		listed := u.listed
		listed[id] = device.Listing{Locked: true}
		t.clear(name, u)
		for id, listing := range listed {
			t.start(name, id, nil, nil).Salvage(listing, t.checkpoint.Base+in.Record.Offset)
		}
	}
	a := u.active[id]
	if a == nil {
		if u.Devices[id] == nil && !device.Introduces(in.Entry) {
			return nil
		}
		if u.Devices[id] == nil && len(u.Devices) >= device.MaxPerUser {
			return []device.Flaw{device.TooManyDevices}
		}
		a = t.start(name, id, nil, nil)
	}

	heard := a.Window.Heard
	offset := t.checkpoint.Base + in.Record.Offset
	flaws := a.Apply(in.Entry, offset)
	a.recycle(offset, in.Batch)
	if in.Control != nil && in.Control.Kind == control.Model && in.Control.Job == 0 {
		t.trained = append(t.trained, *in.Control)
	}
	if a.damage != nil && !a.Enrolled() {
		flaws = append(flaws, device.Flaw{Reason: reasonUnreadable, Partial: true, Detail: a.damage.Error()})
	}

	_, open := a.Window.Needs()
	switch {
	case open && a.place == nil:
		a.place = t.open.PushBack(a)
	case open && (a.Window.Heard != heard || in.Record.Offset < t.checkpoint.Next):
		t.open.MoveToBack(a.place)
	case !open && a.place != nil:
		t.open.Remove(a.place)
		a.place = nil
	}
	return flaws
}

// closeIdle closes the cycles of the devices that have been quiet for too long.
// Each would do the same at its next record, so this only brings events forward.
func (t *tenure) closeIdle(logTime int64) {
	for first := t.open.Front(); first != nil; first = t.open.Front() {
		a := first.Value.(*active)
		if logTime < a.Window.Deadline(t.Rules.Window) {
			return
		}
		a.Flush()
		t.open.Remove(first)
		a.place, t.touched[a.User] = nil, a.owner
	}
}

func (t *tenure) reject(in Input, flaw device.Flaw) {
	rejection := event.Rejection{
		Reason: flaw.Reason, Detail: flaw.Detail, Partial: flaw.Partial, Partition: t.partition, Offset: in.Record.Offset,
	}
	if in.Usable() {
		rejection.User, rejection.Device = in.Owner()
	} else if user := stored.Unescape(in.Record.User); event.CheckID(user) == nil {
		if rejection.User = user; event.CheckID(stored.Unescape(in.Record.Device)) == nil {
			rejection.Device = stored.Unescape(in.Record.Device)
		}
	}
	to := stream.Message{Topic: stream.Rejected, User: rejection.User, Device: rejection.Device}
	device.Emit(&t.out, to, event.RecordRejected, "/partitions/"+t.label, in.LogTime, 0, rejection)
	t.Metrics.rejected.WithLabelValues(flaw.Reason).Inc()
	if flaw.Reason == reasonUnreadable || flaw.Reason == "misplaced" {
		t.alert(flaw, rejection.User)
	}
}
