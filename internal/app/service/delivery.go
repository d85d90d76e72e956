package service

import (
	"context"
	"fmt"
	"slices"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/deliver/caep"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/web"
)

// openDelivery sets up the destinations, and returns their HTTP routes.
func (s *Service) openDelivery(ctx context.Context, c *config.Config) ([]web.Route, error) {
	fixed, err := c.Webhooks()
	if err != nil {
		return nil, err
	}
	mdms, results, err := s.openMDMs(ctx, c)
	if err != nil {
		return nil, err
	}
	fixed = append(fixed, mdms...)
	breaker := c.Deliver.Breaker
	if breaker.Share > 0 {
		fixed = append(fixed, deliver.Watch)
	}
	s.dispatcher = &deliver.Dispatcher{
		Routes: func(context.Context) ([]deliver.Route, error) { return slices.Clone(fixed), nil },
		Held:   s.Pipeline.Partitions, Partitions: s.health.partitions, Broker: s.Output, Store: s.Store,
		GiveUp: c.Deliver.GiveUpAfter, Levels: len(c.BMap.Levels), Log: s.Pipeline.Log, Metrics: deliver.NewMetrics(s.registry),
		Breaker: deliver.Breaker{Share: breaker.Share, Least: breaker.Least, Window: breaker.Window, Fleet: func(ctx context.Context) (int, error) {
			summary, err := s.Operator.Fleet.Summary(ctx)
			return summary.Devices, err
		}},
	}

	var routes []web.Route
	if settings := c.Deliver.CAEP; settings.Issuer != "" {
		t := &caep.Transmitter{
			Issuer: settings.Issuer, Allow: settings.Allow, EmailSubjects: settings.Subject == "email", Levels: len(c.BMap.Levels),
			Store: s.Store, Source: s.Output,
			Audit: func(ctx context.Context, receiver string, act event.Act) error {
				return s.Operator.As(receiver).Audit(ctx, act)
			},
		}
		if t.Fixed, err = c.Pushes(); err != nil {
			return nil, err
		}
		if err := t.LoadKey(ctx, settings.KeyFile); err != nil {
			return nil, fmt.Errorf("deliver.caep.key_file: %w", err)
		}
		routes = t.HTTP()
		s.dispatcher.Routes = func(ctx context.Context) ([]deliver.Route, error) {
			streams, err := t.Routes(ctx)
			return append(streams, fixed...), err
		}
	}

	// A destination that joins a deployment is not sent its past. One whose store
	// is new, and may have been lost, must miss nothing.
	all, err := s.dispatcher.Routes(ctx)
	err = stored.IgnoreDamage(err)
	for i := 0; i < len(all) && err == nil; i++ {
		err = deliver.Introduce(ctx, s.Store, s.Output, all[i], s.newStore)
	}
	return append(routes, results), err
}
