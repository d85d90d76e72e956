package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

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

func (s *Service) serve(ctx context.Context) {
	s.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", promhttp.HandlerFor(s.registry, promhttp.HandlerOpts{}))
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := s.Ready(); err != nil {
			http.Error(w, "not ready: "+err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	server := &http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
		s.Pipeline.Log.Error("the HTTP server has stopped", "error", err)
	}
}
