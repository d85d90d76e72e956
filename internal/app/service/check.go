package service

import (
	"cmp"
	"context"

	"github.com/bubblemap/bubblemap/internal/deliver"
)

// Checkers returns the destinations that the settings name, by the names of their routes.
func (c *Client) Checkers(ctx context.Context) (map[string]deliver.Checker, error) {
	routes, err := c.Config.Webhooks()
	connectors, mdmErr := c.Config.MDMs()
	checkers := map[string]deliver.Checker{}
	for _, connector := range connectors {
		checkers["mdm-"+connector.Name] = connector
	}
	if len(c.Config.Deliver.CAEP.Push) > 0 {
		t, err := c.transmitter(ctx)
		if err != nil {
			return nil, err
		}
		routes = append(routes, t.RoutesOf(t.Fixed)...)
	}
	for _, route := range routes {
		if checker, ok := route.Destination.(deliver.Checker); ok && !route.Notices {
			checkers[route.Name] = checker
		}
	}
	return checkers, cmp.Or(err, mdmErr)
}
