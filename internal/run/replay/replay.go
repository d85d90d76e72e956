// Package replay runs recorded entries through the service's own devices, in
// memory. It has no store and no broker, so it cannot touch what is live.
package replay

import (
	"errors"
	"fmt"
	"slices"

	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
)

// Models returns the model that a device has at its first entry, or nil.
type Models func(user, id string, logTime int64) (*control.Record, error)

// Replay is a fleet in memory. Every device starts at the top level.
type Replay struct {
	Rules *device.Rules
	// Models may be nil. If Override is set, a device that it knows keeps that
	// model, whatever models the entries bring.
	Models   Models
	Override bool
	// Emit receives what each entry brought about, and must not keep it.
	Emit func(*device.Output) error
	// Warn, if set, receives what the service would have rejected.
	Warn func(e recording.Entry, flaw device.Flaw)

	offset  int64
	out     device.Output
	devices map[[2]string]*player
	order   []*player
	counts  map[string]int // devices, by user
}

type player struct {
	*device.Device
	given  bool // its model is fixed
	sensed bool // it sent more than scores and passcodes
}

// Feed takes the next entry.
func (r *Replay) Feed(e recording.Entry) error {
	if e.Control != nil && e.Control.Kind == control.Erase {
		return r.erase(e.Control, e.LogTime)
	}
	if user, id := e.Owner(); r.devices[[2]string{user, id}] == nil && !device.Introduces(e) {
		return nil
	}
	p, err := r.player(e)
	if err != nil {
		return e.Locate(err)
	}
	var flaws []device.Flaw
	switch {
	case p == nil:
		flaws = append(flaws, device.TooManyDevices)
	case p.given && e.Control != nil && e.Control.Model != nil:
	default:
		p.sensed = p.sensed || e.Batch != nil && e.Batch.Len() > len(e.Batch.Events)
		flaws = r.apply(p, e)
	}
	for _, flaw := range flaws {
		if r.Warn != nil {
			r.Warn(e, flaw)
		}
	}
	return r.emit()
}

func (r *Replay) erase(c *control.Record, logTime int64) error {
	r.order = slices.DeleteFunc(r.order, func(p *player) bool {
		if p.User == c.User {
			p.Erase(c.T, logTime)
			delete(r.devices, [2]string{p.User, p.ID})
		}
		return p.User == c.User
	})
	delete(r.counts, c.User)
	return r.emit()
}

func (r *Replay) apply(p *player, e recording.Entry) []device.Flaw {
	r.offset++
	return p.Apply(e, r.offset)
}

func (r *Replay) player(e recording.Entry) (*player, error) {
	user, id := e.Owner()
	if p := r.devices[[2]string{user, id}]; p != nil || r.counts[user] >= device.MaxPerUser {
		return p, nil
	}
	d, err := device.Open(r.Rules, user, id, &device.State{}, nil, &r.out)
	if err != nil {
		return nil, err
	}
	if r.devices == nil {
		r.devices, r.counts = map[[2]string]*player{}, map[string]int{}
	}
	p := &player{Device: d}
	r.devices[[2]string{user, id}], r.order = p, append(r.order, p)
	r.counts[user]++
	if r.Models == nil {
		return p, nil
	}
	model, err := r.Models(user, id, e.LogTime)
	if err == nil && model != nil {
		p.given = r.Override
		if flaws := r.apply(p, recording.Entry{Control: model}); len(flaws) > 0 {
			err = errors.New(flaws[0].Detail)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("the model of %q, device %q: %w", user, id, err)
	}
	return p, nil
}

// Finish closes every open cycle.
func (r *Replay) Finish() error {
	for _, p := range r.order {
		p.Flush()
		if err := r.emit(); err != nil {
			return err
		}
	}
	return nil
}

func (r *Replay) emit() error {
	defer r.out.Reset()
	return r.Emit(&r.out)
}

// Unscored counts the devices that sent sensor data and had no model for it.
func (r *Replay) Unscored() (n int) {
	for _, p := range r.order {
		if p.sensed && !p.Enrolled() {
			n++
		}
	}
	return n
}
