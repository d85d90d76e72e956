package service

import (
	"context"

	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/deliver/link"
	"github.com/bubblemap/bubblemap/internal/deliver/mdm"
	"github.com/bubblemap/bubblemap/internal/infra/web"
)

// openMDMs returns a route for each MDM, and the HTTP route that takes their results.
func (s *Service) openMDMs(ctx context.Context, c *config.Config) (routes []deliver.Route, results web.Route, err error) {
	connectors, err := c.MDMs()
	if err != nil {
		return nil, results, err
	}
	around := mdm.Surroundings{Store: s.Store, Standings: s.Operator.Fleet.Standings, Notices: s.Output, Log: s.Pipeline.Log, Metrics: mdm.NewMetrics(s.registry)}
	for _, connector := range connectors {
		connector.Surroundings = around
		routes = append(routes, deliver.Route{Name: "mdm-" + connector.Name, Destination: connector})
	}
	return routes, mdm.ResultsRoute(connectors), link.Announce(ctx, s.Store, c.Linkable())
}
