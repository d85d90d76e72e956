package service

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/bubblemap/bubblemap/internal/stored"
	"github.com/bubblemap/bubblemap/internal/wait"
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
}

// Ready returns why the worker cannot do its job, or nil. A worker that holds no
// partition is ready: it stands by.
func (s *Service) Ready() error {
	s.health.mu.Lock()
	defer s.health.mu.Unlock()
	return cmp.Or(s.health.err, s.Pipeline.Stalled())
}

// watch notices an outage even while no records flow.
func (s *Service) watch(ctx context.Context) {
	for wait.For(ctx, probeEvery) {
		s.probe(ctx)
	}
}

func (s *Service) probe(parent context.Context) {
	ctx, cancel := context.WithTimeout(parent, probeTimeout)
	defer cancel()
	warnings, err := s.Store.Check(ctx)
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
		if h.warned == nil {
			h.warned = map[string]bool{}
		}
		h.warned[warning] = true
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if err != nil && h.err == nil {
		log.Warn("a server is unavailable; waiting for it", "error", err)
	} else if err == nil && h.err != nil {
		log.Info("the servers are available again")
	}
	h.err = err
}
