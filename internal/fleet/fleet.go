// Package fleet answers operators' questions from the store. It only reads.
package fleet

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/control"
	"github.com/bubblemap/bubblemap/internal/device"
	"github.com/bubblemap/bubblemap/internal/enrol"
	"github.com/bubblemap/bubblemap/internal/stored"
	"github.com/bubblemap/bubblemap/state"
)

// Device is one device as of the latest commit. Its JSON is what `status --json`
// prints.
type Device struct {
	User   string      `json:"user"`
	Device string      `json:"device"`
	Level  event.Level `json:"level"`
	Locked bool        `json:"locked"`
	// Exploded means that a passcode will not open it.
	Exploded bool     `json:"exploded"`
	Score    *float64 `json:"score,omitempty"`
	Alpha    float64  `json:"alpha"`
	Beta     float64  `json:"beta"`
	// Seen is the latest time on the device's clock.
	Seen time.Time `json:"seen,omitzero"`
	// Sequence is that of its latest privilege event.
	Sequence uint64 `json:"sequence"`
	// Enrolment is "unconfirmed", "learning", "enrolled", or "staged" if an
	// operator's model is not in force yet.
	Enrolment string `json:"enrolment"`
	// Training means that a model has been asked for.
	Training bool              `json:"training"`
	Model    string            `json:"model,omitempty"`
	Schemes  map[string]Scheme `json:"schemes,omitempty"`
	// Error says why the user's state cannot be read.
	Error string `json:"error,omitempty"`
}

// Used returns the names of the schemes that score the device, in order.
func (d Device) Used() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(d.Schemes)), func(name string) bool { return !d.Schemes[name].Used })
}

// Scheme is how far one scheme has come on one device.
type Scheme struct {
	Used bool `json:"used"`
	// Cycles have been sampled, and Wanted is how many the next training needs.
	Cycles int `json:"cycles,omitempty"`
	Wanted int `json:"wanted,omitempty"`
	// Refused says why the latest training left the scheme out.
	Refused string `json:"refused,omitempty"`
}

// Devices returns those of the given users, or of all, in order.
func Devices(ctx context.Context, store state.Reader, policy enrol.Policy, only []string) ([]Device, error) {
	devices := map[[2]string]Device{}
	err := users(ctx, store, only, func(_ int, name string, value []byte) error {
		var u device.User
		if err := stored.Decode(value, &u); err != nil {
			devices[[2]string{name}] = Device{User: name, Error: err.Error()}
		}
		for id, s := range u.Devices {
			devices[[2]string{name, id}] = describe(name, id, s, policy)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	err = store.Scan(ctx, state.Shared, stored.Staged, func(_ string, value []byte) error {
		var r control.Record
		if err := stored.Decode(value, &r); err != nil || len(only) > 0 && !slices.Contains(only, r.User) {
			return err
		}
		d := devices[[2]string{r.User, r.Device}]
		d.User, d.Device, d.Enrolment = r.User, r.Device, "staged"
		devices[[2]string{r.User, r.Device}] = d
		return nil
	})
	return slices.SortedFunc(maps.Values(devices), func(a, b Device) int {
		return cmp.Or(cmp.Compare(a.User, b.User), cmp.Compare(a.Device, b.Device))
	}), err
}

// users visits stored records. The store does not know the broker's hash, so a
// user is looked for in every partition.
func users(ctx context.Context, store state.Reader, only []string, visit func(partition int, name string, value []byte) error) error {
	partitions, err := stored.Partitions(ctx, store)
	keys := make([]string, len(only))
	for i, name := range only {
		keys[i] = event.Escape(name)
	}
	for p := 0; p < partitions && err == nil; p++ {
		if len(only) == 0 {
			err = store.Scan(ctx, p, stored.Users, func(key string, value []byte) error { return visit(p, stored.Unescape(key), value) })
			continue
		}
		var values [][]byte
		values, err = store.Get(ctx, p, stored.Users, keys...)
		for i := 0; i < len(values) && err == nil; i++ {
			if values[i] != nil {
				err = visit(p, only[i], values[i])
			}
		}
	}
	return err
}

func describe(user, id string, s *device.State, policy enrol.Policy) Device {
	d := Device{
		User: user, Device: id, Level: s.Level, Locked: s.BMap.Locked(), Exploded: s.BMap.Exploded,
		Alpha: s.BMap.Alpha, Beta: s.BMap.Beta, Sequence: s.Events, Training: s.Enrolment.Pending, Schemes: map[string]Scheme{},
	}
	if s.BMap.Cycles > 0 {
		d.Score = &s.BMap.Score
	}
	if s.Window.Now > 0 {
		d.Seen = time.UnixMilli(s.Window.Now).UTC()
	}
	model, enrolled := s.Model()
	switch {
	case enrolled:
		d.Enrolment, d.Model = "enrolled", model.ID
	case s.Enrolment.Waiting(policy):
		d.Enrolment = "unconfirmed"
	default:
		d.Enrolment = "learning"
	}
	for _, name := range slices.Concat(model.Schemes, slices.Collect(maps.Keys(s.Refused)), slices.Collect(maps.Keys(s.Enrolment.Samples))) {
		scheme := Scheme{Used: slices.Contains(model.Schemes, name), Refused: s.Refused[name]}
		if sample := s.Enrolment.Samples[name]; sample != nil {
			scheme.Cycles, scheme.Wanted = sample.Next, sample.Next+sample.Need
		}
		d.Schemes[name] = scheme
	}
	return d
}

// Model returns the record of the model that was in force for a device at a time
// of the log, or nil. A time of 0 asks for the newest, even if it is only staged.
func Model(ctx context.Context, store state.Reader, user, id string, logTime int64) (found *control.Record, err error) {
	if logTime == 0 {
		var staged control.Record
		if ok, err := stored.Get(ctx, store, state.Shared, stored.Staged, stored.Key(user, id), &staged); ok || err != nil {
			return &staged, err
		}
	}
	err = users(ctx, store, []string{user}, func(partition int, _ string, value []byte) error {
		var u device.User
		if err := stored.Decode(value, &u); err != nil || u.Devices[id] == nil {
			return err
		}
		for _, m := range slices.Backward(u.Devices[id].Models) {
			if logTime == 0 || m.Since < logTime {
				found = &control.Record{Kind: control.Model, User: user, Device: id, T: max(m.Since, 1), Job: m.Job}
				ok, err := stored.Get(ctx, store, partition, stored.Models, stored.ModelKey(user, id, m.Version), &found.Model)
				if !ok && err == nil {
					err = fmt.Errorf("model %s is missing from the store", m.ID)
				}
				return err
			}
		}
		return nil
	})
	return found, err
}
