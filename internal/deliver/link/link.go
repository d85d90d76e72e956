// Package link keeps what other systems call our users and devices, and reads that
// from CSV files. It knows destinations only by name.
package link

import (
	"context"
	"maps"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// The columns of a file, besides those of destinations.
const (
	User   = "user"
	Device = "device"
	Email  = "email"
	Serial = "serial"
)

// Links is one user's.
type Links struct {
	Email string `json:"email,omitempty"`
	// User is what destinations call the user, whatever the device.
	User Names `json:"user,omitempty"`
	// Devices is by our id of the device.
	Devices map[string]Names `json:"devices,omitempty"`
}

// Names is ids by the name of a destination in lower case, or by [Serial].
type Names map[string]string

// Get returns a user's links, which are empty if there are none.
func Get(ctx context.Context, store state.Reader, user string) (l Links, err error) {
	_, err = stored.Get(ctx, store, state.Shared, stored.Links, event.Escape(user), &l)
	return l, err
}

// Empty reports whether there are no links.
func (l Links) Empty() bool { return l.Email == "" && len(l.User)+len(l.Devices) == 0 }

// Row is changes to the links of a device, or of a user if Device is empty.
type Row struct {
	User, Device string
	// Values is by column. An empty one removes a link.
	Values Names
}

// With returns the links as a row leaves them.
func (l Links) With(row Row) Links {
	names := Names{}
	if row.Device == "" {
		maps.Copy(names, l.User)
	} else {
		maps.Copy(names, l.Devices[row.Device])
	}
	maps.Copy(names, row.Values)
	if email, given := names[Email]; given {
		l.Email = email
	}
	maps.DeleteFunc(names, func(column, value string) bool { return value == "" || column == Email })
	if row.Device == "" {
		l.User = names
		return l
	}
	devices := map[string]Names{}
	maps.Copy(devices, l.Devices)
	if devices[row.Device] = names; len(names) == 0 {
		delete(devices, row.Device)
	}
	l.Devices = devices
	return l
}

// Set stores a row.
func Set(ctx context.Context, store state.Catalog, row Row) error {
	return stored.Update(ctx, store, stored.Links, event.Escape(row.User), func(l *Links) bool {
		*l = l.With(row)
		return !l.Empty()
	})
}

const destinationsKey = "destinations"

// Announce stores the names of a worker's destinations, for commands that are run
// without its settings.
func Announce(ctx context.Context, store state.Catalog, destinations []string) error {
	return stored.Update(ctx, store, stored.Settings, destinationsKey, func(names *[]string) bool {
		*names = destinations
		return len(destinations) > 0
	})
}

// Announced returns the destinations of the worker that started last.
func Announced(ctx context.Context, store state.Reader) (destinations []string, err error) {
	_, err = stored.Get(ctx, store, state.Shared, stored.Settings, destinationsKey, &destinations)
	return destinations, err
}
