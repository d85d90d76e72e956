package operate

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
)

// Sweeper finishes erasures, and has silent devices checked. Both concern idle
// devices, which the pipeline does not have in memory. Doing either twice is harmless.
type Sweeper struct {
	Operator
	// Partitions returns those that this worker holds now.
	Partitions func() []int
	Log        *slog.Logger

	erasuresDue map[string]time.Time
	silenceDue  time.Time
	asked       map[fleet.Entry]bool
}

// Run works until ctx ends.
func (s *Sweeper) Run(ctx context.Context) {
	wait.Poll(ctx, 500*time.Millisecond, func() error { return errors.Join(s.erase(ctx), s.watchSilence(ctx)) },
		func(err error) { s.Log.Warn("erasures and notices of silence are held up; trying again", "error", err) })
}

// erase takes each erasure further, if this worker holds the first partition.
func (s *Sweeper) erase(ctx context.Context) error {
	if !slices.Contains(s.Partitions(), 0) {
		return nil
	}
	all, err := stored.All[erasure](ctx, s.Store, stored.Erasures)
	due := map[string]time.Time{}
	for _, e := range all {
		key := e.User + e.Began.String()
		due[key] = s.erasuresDue[key]
		if err != nil || time.Now().Before(due[key]) {
			continue
		}
		var done bool
		began := time.Now()
		// Each pass reads the whole fleet, so a large one rests in between.
		done, err = s.finish(ctx, e)
		due[key] = time.Now().Add(5 * time.Since(began))
		if done {
			due[key] = due[key].Add(min(time.Since(e.Began), time.Minute))
		}
	}
	s.erasuresDue = due
	return err
}

// watchSilence sends a control record to each device that has not been heard for
// long. The device then decides whether it is silent.
func (s *Sweeper) watchSilence(ctx context.Context) error {
	limit := s.Fleet.Rules.Silence
	if limit == 0 || time.Now().Before(s.silenceDue) {
		return nil
	}
	s.silenceDue = time.Now().Add(min(limit/10, time.Minute))
	// The margin is for a broker whose clock is behind ours.
	before, asked := time.Now().Add(-limit-limit/20).UnixMilli(), map[fleet.Entry]bool{}
	for _, partition := range s.Partitions() {
		err := s.Fleet.EachEntry(ctx, partition, func(e fleet.Entry) error {
			if e.Silent || e.Heard == 0 || e.Heard > before {
				return nil
			}
			if s.asked[e] { // it is asked again next time, if it is still there
				return nil
			}
			asked[e] = true
			return s.Control.Send(ctx, control.Record{Kind: control.Silence, User: e.User, Device: e.Device})
		})
		if err != nil {
			return err
		}
	}
	s.asked = asked
	return nil
}
