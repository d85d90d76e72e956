package operate

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
)

// Chores is what a worker does for idle devices, which the pipeline does not
// have in memory. It only sends control records, so doing one twice is harmless.
type Chores struct {
	Operator
	// Partitions returns those that this worker holds now.
	Partitions func() []int
	Log        *slog.Logger

	erasuresDue map[string]time.Time
	silenceDue  time.Time
	asked       map[fleet.Entry]bool
}

// Run works until ctx ends.
func (c *Chores) Run(ctx context.Context) {
	wait.Poll(ctx, 500*time.Millisecond, func() error { return errors.Join(c.erase(ctx), c.watchSilence(ctx)) },
		func(err error) { c.Log.Warn("erasures and notices of silence are held up; trying again", "error", err) })
}

// erase is done by the worker that holds the first partition.
func (c *Chores) erase(ctx context.Context) error {
	if !slices.Contains(c.Partitions(), 0) {
		return nil
	}
	all, err := c.erasures(ctx)
	due := map[string]time.Time{}
	for _, e := range all {
		key := e.User + e.Began.String()
		if due[key] = c.erasuresDue[key]; err != nil || time.Now().Before(due[key]) {
			continue
		}
		var done bool
		began := time.Now()
		// Each pass reads the whole fleet, so a large one rests in between.
		done, err = c.finish(ctx, e)
		if due[key] = time.Now().Add(5 * time.Since(began)); done {
			due[key] = due[key].Add(min(time.Since(e.Began), time.Minute))
		}
	}
	c.erasuresDue = due
	return err
}

// watchSilence has the devices whose listings are old checked, each once.
func (c *Chores) watchSilence(ctx context.Context) error {
	limit := c.Fleet.Rules.Silence
	if limit == 0 || time.Now().Before(c.silenceDue) {
		return nil
	}
	c.silenceDue = time.Now().Add(min(limit/10, time.Minute))
	// The margin is for a broker whose clock is behind ours.
	before, asked := time.Now().Add(-limit-limit/20).UnixMilli(), map[fleet.Entry]bool{}
	for _, partition := range c.Partitions() {
		err := c.Fleet.EachEntry(ctx, partition, func(e fleet.Entry) error {
			if e.Silent || e.Heard == 0 || e.Heard > before {
				return nil
			}
			if asked[e] = true; c.asked[e] {
				delete(asked, e) // if it is still there next time, ask again
				return nil
			}
			return c.Control.Send(ctx, control.Record{Kind: control.Silence, User: e.User, Device: e.Device})
		})
		if err != nil {
			return err
		}
	}
	c.asked = asked
	return nil
}
