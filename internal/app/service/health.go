package service

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/internal/run/pipeline"
	"github.com/bubblemap/bubblemap/stream"
)

const (
	probeEvery   = time.Second
	probeTimeout = 3 * time.Second
)

// health is what the latest probe of the servers found.
type health struct {
	partitions int
	warned     map[string]bool

	mu  sync.Mutex
	err error
	// storeLost is when the store stopped answering, or zero.
	storeLost time.Time
}

// Ready returns why the worker cannot do its job, or nil. A worker that holds no
// partition is ready, and stands by, unless the broker will never give it one.
func (s *Service) Ready() error {
	s.health.mu.Lock()
	defer s.health.mu.Unlock()
	var joining error
	if joiner, ok := s.Input.(stream.Joiner); ok {
		joining = joiner.Joined()
	}
	return cmp.Or(s.health.err, joining, s.Pipeline.Stalled())
}

// work runs the pipeline, but not while the store has been out of reach for longer
// than a lease: other workers may reach it, and should have the partitions.
func (s *Service) work(ctx context.Context) {
	await := func(ctx context.Context, cutOff bool) bool {
		for s.health.cutOff(s.client.Config.Topics.Lease) != cutOff && ctx.Err() == nil {
			wait.For(ctx, probeEvery/4)
		}
		return ctx.Err() == nil
	}
	for await(ctx, false) {
		working, leave := context.WithCancel(ctx)
		var running sync.WaitGroup
		running.Go(func() { s.Pipeline.Run(working) })
		if await(ctx, true) {
			s.Pipeline.Log.Warn("the store is out of reach; leaving the partitions to other workers until it is back")
		}
		leave()
		running.Wait()
	}
}

func (h *health) cutOff(limit time.Duration) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return !h.storeLost.IsZero() && time.Since(h.storeLost) > limit
}

// probe checks the store and the brokers, and logs what has changed.
func (s *Service) probe(parent context.Context) {
	ctx, cancel := context.WithTimeout(parent, probeTimeout)
	defer cancel()
	warnings, err := s.Store.Check(ctx)
	reached := err == nil || s.reachesAShard(parent)
	if err == nil { // in case the store has been emptied
		err = stored.Settle(ctx, s.Store, s.health.partitions)
	}
	more, inputErr := s.Input.Check(ctx)
	if err = cmp.Or(err, inputErr); err == nil && s.Output != s.Input {
		_, err = s.Output.Check(ctx) // its warnings are about telemetry, which it does not hold
	}
	if parent.Err() != nil {
		return
	}

	h, log := &s.health, s.Pipeline.Log
	for _, warning := range append(warnings, more...) {
		if !h.warned[warning] {
			log.Warn(warning)
		}
		h.warned[warning] = true
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	refused, wasRefused := errors.Is(err, stream.ErrRefused), errors.Is(h.err, stream.ErrRefused)
	switch {
	case refused && !wasRefused:
		log.Error("the worker is not ready until the broker's limits or settings are mended", "error", err)
	case err != nil && !refused && (h.err == nil || wasRefused):
		log.Warn("a server is unavailable; waiting for it", "error", err)
	case err == nil && h.err != nil:
		log.Info("the servers are available again")
	}
	h.err = err
	if reached {
		h.storeLost = time.Time{}
	} else if h.storeLost.IsZero() {
		h.storeLost = time.Now()
	}
}

// reachesAShard reports whether any partition can be read. If so, a Redis Cluster has
// only lost a node, and the partitions on its other nodes must go on.
func (s *Service) reachesAShard(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, probeEvery)
	defer cancel()
	var reached atomic.Bool
	var asking sync.WaitGroup
	for partition := range min(s.health.partitions, 16) {
		asking.Go(func() {
			if _, err := pipeline.ReadCheckpoint(ctx, s.Store, partition); err == nil {
				reached.Store(true)
			}
		})
	}
	asking.Wait()
	return reached.Load()
}
