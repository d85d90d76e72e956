package service

import (
	"context"

	"github.com/bubblemap/bubblemap/internal/deliver"
)

// Checkers returns the destinations that the settings name, by the names of their routes.
func (c *Client) Checkers(_ context.Context) (map[string]deliver.Checker, error) {
	checkers := map[string]deliver.Checker{}
	connectors, err := c.Config.MDMs()
	for _, connector := range connectors {
		checkers["mdm-"+connector.Name] = connector
	}
	return checkers, err
}
