package pipeline

import (
	"container/list"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/spare"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// user is in memory while a step touches it or one of its devices has an open
// cycle, so memory follows the active devices.
type user struct {
	device.User
	active map[string]*active
	// damage is why the stored record cannot be used. It is then left untouched.
	damage error
	// orphans deletes what a damaged record no longer names.
	orphans []state.Write
	// listed is what the roster still says of its devices.
	listed map[string]device.Listing
}

func newUser() *user {
	return &user{User: device.User{Devices: map[string]*device.State{}}, active: map[string]*active{}}
}

type active struct {
	*device.Device
	owner *user
	// place is in tenure.open, or nil.
	place *list.Element
	// damage is why the stored model cannot be used.
	damage error
	// lent is the batches that the window has taken, oldest first.
	lent []loan
}

type loan struct {
	offset int64
	batch  *event.Batch
}

// recycle takes note of a record that was applied, and gives the decoder the
// memory of those that the window no longer needs.
func (a *active) recycle(offset int64, b *event.Batch) {
	if held := a.Window.Held; len(held) > 0 && held[len(held)-1].Offset == offset && b != nil {
		a.lent = append(a.lent, loan{offset, b})
	}
	needed, open := a.Window.Needs()
	for len(a.lent) > 0 && (!open || a.lent[0].offset < needed) {
		for _, s := range a.lent[0].batch.Sensors() {
			if s != nil {
				spare.Series.Put(s)
			}
		}
		a.lent = slices.Delete(a.lent, 0, 1)
	}
}

// load brings in the users and models that the inputs need, in two round trips.
func (t *tenure) load(ctx context.Context, inputs []Input) error {
	var names, keys []string
	for i := range inputs {
		if !inputs[i].Acts() {
			continue
		}
		name, _ := inputs[i].Owner()
		if t.users[name] == nil {
			t.users[name] = newUser()
			names, keys = append(names, name), append(keys, event.Escape(name))
		}
		t.touched[name] = t.users[name]
	}
	values, err := t.Store.Get(ctx, t.partition, stored.Users, keys...)
	if err != nil {
		return err
	}
	for i, value := range values {
		if u := t.users[names[i]]; value != nil {
			// A newer worker can use what we cannot, so that stops the partition.
			if u.damage = stored.Decode(value, &u.User); errors.Is(u.damage, stored.ErrNewer) {
				return u.damage
			}
		}
	}
	if err := t.findOrphans(ctx, inputs); err != nil {
		return err
	}
	return t.activate(ctx, inputs)
}

func (t *tenure) activate(ctx context.Context, inputs []Input) error {
	var enrolled [][2]string
	var keys []string
	for i := range inputs {
		if !inputs[i].Acts() {
			continue
		}
		name, id := inputs[i].Owner()
		u := t.users[name]
		if s := u.Devices[id]; u.damage == nil && s != nil && u.active[id] == nil && !slices.Contains(enrolled, [2]string{name, id}) {
			if model, ok := s.Model(); ok {
				enrolled, keys = append(enrolled, [2]string{name, id}), append(keys, stored.ModelKey(name, id, model.Version))
			}
		}
	}
	values, err := t.Store.Get(ctx, t.partition, stored.Models, keys...)
	if err != nil {
		return err
	}
	for i, value := range values {
		var model []byte
		err := stored.Decode(value, &model)
		if errors.Is(err, stored.ErrNewer) {
			return err
		}
		t.start(enrolled[i][0], enrolled[i][1], model, err)
	}
	return nil
}

// start puts a device to work. One whose model is damaged keeps its level, and
// goes on with passcodes and external scores until it gets a new model.
func (t *tenure) start(name, id string, model []byte, damage error) *active {
	u := t.users[name]
	if u.Devices[id] == nil {
		u.Devices[id] = &device.State{}
	}
	a := &active{owner: u}
	if damage == nil {
		a.Device, damage = device.Open(t.Rules, name, id, u.Devices[id], model, &t.out)
	}
	if damage != nil {
		a.Device, _ = device.Open(t.Rules, name, id, u.Devices[id], nil, &t.out) // cannot fail without a model
		a.damage = fmt.Errorf("the device's model cannot be read, so its behaviour is not scored: train it again: %w", damage)
	}
	u.active[id] = a
	return a
}
