// Package demo plays a small simulated fleet against a running service, and
// tells what the service publishes. Every line about a level comes from an event
// that went through the broker.
package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/app/service"
	"github.com/bubblemap/bubblemap/internal/infra/topic"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/lab/simulate"
	"github.com/bubblemap/bubblemap/internal/run/pipeline"
	"github.com/bubblemap/bubblemap/stream"
)

const (
	phones = 8
	seed   = 1
	// lead is how far in the past the story starts, since time runs fast.
	lead     = 3 * time.Hour
	patience = 2 * time.Minute
)

// Demo is one telling of the story.
type Demo struct {
	service *service.Service
	out     io.Writer
	fleet   []*simulate.Phone
	start   time.Time
	told    map[string]bool // by event id
	levels  map[string]int  // by user
}

// New prepares a demo that prints to out.
func New(s *service.Service, out io.Writer) *Demo {
	start := time.Now().Add(-lead).Truncate(time.Hour) // a simulated walk depends on the minute
	return &Demo{
		service: s, out: out, fleet: simulate.Fleet(phones, seed, start), start: start,
		told: map[string]bool{}, levels: map[string]int{},
	}
}

// Story enrols the fleet, has one phone stolen, and gives it back. It fails if
// the service does not do its part.
func (d *Demo) Story(ctx context.Context) error {
	fmt.Fprintf(d.out, "This fleet of %d phones is simulated, and its time runs fast. The broker, the operators and the store are real.\n\n", phones)
	for _, act := range []func(context.Context) error{d.enrol, d.steal, d.recover} {
		if err := act(ctx); err != nil {
			return err
		}
	}
	locks := 0
	for _, level := range d.levels {
		if level == len(d.service.Pipeline.Rules.Levels) {
			locks++
		}
	}
	fmt.Fprintf(d.out, "\nThe story is over, and %d of %d phones are locked.\n", locks, phones)
	return nil
}

func (d *Demo) enrol(ctx context.Context) error {
	d.say("The owners unlock their phones, scroll and walk. The service learns them.")
	for _, phone := range d.fleet {
		if err := d.send(ctx, phone.Recover()); err != nil {
			return err
		}
	}
	// Training waits until every phone has been read, so each telling has the same models.
	// In fast time one partition can be minutes ahead of the rest, and its phone would
	// get a model without a cohort, which may lock the owner out.
	release := d.service.Trainer.Hold()
	err := d.play(ctx, 30*time.Minute)
	release()
	if err != nil {
		return err
	}
	var devices []fleet.Device
	err = d.until(ctx, "enrol the fleet", func() (done bool, err error) {
		devices, err = d.service.Operator.Fleet.Devices(ctx)
		for _, device := range devices {
			if device.Training || device.Enrolment != "enrolled" {
				return false, err
			}
		}
		return len(devices) == phones, err
	})
	if err != nil {
		return err
	}
	for _, device := range devices {
		d.line(d.now(), device.User, "enrolled with "+strings.Join(device.Used(), ", "))
	}
	d.say("Five ordinary minutes pass.")
	return d.play(ctx, 5*time.Minute)
}

func (d *Demo) steal(ctx context.Context) error {
	victim := d.fleet[0]
	d.say("%s's phone is stolen, and the thief starts to use it.", victim.User)
	victim.Steal()
	for range 40 {
		if err := d.play(ctx, 15*time.Second); err != nil || d.levels[victim.User] == len(d.service.Pipeline.Rules.Levels) {
			return err
		}
	}
	return errors.New("the thief was not locked out within ten minutes")
}

func (d *Demo) recover(ctx context.Context) error {
	victim := d.fleet[0]
	if err := d.play(ctx, time.Minute); err != nil {
		return err
	}
	d.say("The owner gets the phone back, and enters the passcode.")
	if err := errors.Join(d.send(ctx, victim.Recover()), d.play(ctx, 3*time.Minute)); err != nil {
		return err
	}
	if d.levels[victim.User] == len(d.service.Pipeline.Rules.Levels) {
		return errors.New("the owner is still locked out")
	}
	return nil
}

// Live keeps the fleet going in real time until ctx ends.
func (d *Demo) Live(ctx context.Context) error {
	for _, phone := range d.fleet {
		phone.Now = time.Now().Add(-simulate.Interval).UnixMilli()
	}
	for {
		err := d.play(ctx, simulate.Interval)
		if !wait.For(ctx, time.Until(d.now().Add(simulate.Interval))) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// play has every phone upload for a while, and tells what came of it.
func (d *Demo) play(ctx context.Context, length time.Duration) error {
	var batches []*event.Batch
	for range length / simulate.Interval {
		for _, phone := range d.fleet {
			batches = append(batches, phone.Next())
		}
	}
	if err := d.send(ctx, batches...); err != nil {
		return err
	}
	err := d.until(ctx, "read the telemetry", func() (bool, error) {
		behind, err := pipeline.Behind(ctx, d.service.Input, d.service.Store)
		return len(behind) == 0, err
	})
	if err != nil {
		return err
	}
	_, err = topic.Read(ctx, d.service.Output, stream.Privilege, topic.Range{}, d.tell)
	return err
}

func (d *Demo) send(ctx context.Context, batches ...*event.Batch) error {
	publisher := recording.Publisher{Sink: d.service.Input}
	for _, b := range batches {
		if err := publisher.Add(ctx, recording.Entry{Batch: b}); err != nil {
			return err
		}
	}
	return publisher.Flush(ctx)
}

func (d *Demo) until(ctx context.Context, what string, done func() (bool, error)) error {
	for began := time.Now(); time.Since(began) < patience; {
		if ok, err := done(); ok || err != nil {
			return err
		}
		if !wait.For(ctx, 20*time.Millisecond) {
			return ctx.Err()
		}
	}
	return fmt.Errorf("the service did not %s within %v", what, patience)
}

func (d *Demo) tell(_ int, r stream.Record, _ int64) error {
	var e event.CloudEvent[event.Change]
	if err := json.Unmarshal(r.Value, &e); err != nil || d.told[e.ID] {
		return err
	}
	c := e.Data
	d.told[e.ID], d.levels[c.User] = true, c.To.Level
	why := c.Reason
	if c.Score != nil {
		why += fmt.Sprintf(", score %.2f", *c.Score)
	}
	d.line(e.Time, c.User, fmt.Sprintf("%s → %s (%s)", c.From.Name, c.To.Name, why))
	return nil
}

func (d *Demo) now() time.Time { return time.UnixMilli(d.fleet[0].Now) }

func (d *Demo) say(format string, args ...any) {
	fmt.Fprintf(d.out, "%s  %s\n", d.clock(d.now()), fmt.Sprintf(format, args...))
}

func (d *Demo) line(at time.Time, user, text string) {
	fmt.Fprintf(d.out, "%s    %s  %s\n", d.clock(at), user, text)
}

// clock returns the time since the story began.
func (d *Demo) clock(at time.Time) string {
	return time.Time{}.Add(at.Sub(d.start)).Format(time.TimeOnly)
}
