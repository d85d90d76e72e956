package fleet

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/run/roster"
)

// Query selects devices. Its zero value is all of them.
type Query struct {
	// Search is a part of the user's or the device's id, in any case.
	Search string
	Level  int
	// Status is one status, or several with commas between.
	Status string
	// After is a page's Next.
	After string
	Limit int
}

// ErrBadQuery means that a query asks for what cannot exist.
var ErrBadQuery = errors.New("cannot search")

func (q Query) statuses() (wanted []device.Status, err error) {
	if q.Status == "" {
		return device.Statuses, nil
	}
	for name := range strings.SplitSeq(q.Status, ",") {
		status := device.Status(strings.ToLower(strings.TrimSpace(name)))
		if !slices.Contains(device.Statuses, status) {
			return nil, fmt.Errorf("%w: the status %.40q is not one of %v", ErrBadQuery, name, device.Statuses)
		}
		wanted = append(wanted, status)
	}
	return wanted, nil
}

// Page is some of a query's devices, in order.
type Page struct {
	Devices []Device `json:"devices"`
	// Next, if there may be more, gives the next page.
	Next string `json:"next,omitempty"`
}

// maxSearched is how many ids one page of a search looks at. No index helps with a part
// of an id, so in a larger fleet a page may be short, or empty, and still have a next.
const maxSearched = 100_000

// Find returns a page of devices.
func (f *Fleet) Find(ctx context.Context, q Query) (Page, error) {
	statuses, err := q.statuses()
	if err != nil {
		return Page{}, err
	}
	search, now := strings.ToLower(q.Search), time.Now().UnixMilli()
	want := func(l device.Listing) bool {
		return (q.Level == 0 || f.level(l) == q.Level) && slices.Contains(statuses, l.Status(now))
	}
	var page Page
	var found []roster.Place
	var last roster.Place
	searched := 0
	afterUser, afterDevice := stored.SplitKey(q.After)
	err = roster.Listings.Walk(ctx, f.Store, afterUser, afterDevice, want, func(at roster.Place) bool {
		matches := strings.Contains(strings.ToLower(at.User), search) || strings.Contains(strings.ToLower(at.Device), search)
		if q.Limit > 0 && (matches && len(found) == q.Limit || searched == maxSearched) {
			page.Next = stored.Key(last.User, last.Device)
			return false
		}
		if matches {
			found = append(found, at)
		}
		last, searched = at, searched+1
		return true
	})
	if err == nil {
		page.Devices, err = f.describeAll(ctx, found)
	}
	return page, err
}

// describeAll returns the devices in the same order. A user whose state is damaged
// appears once, without a device.
func (f *Fleet) describeAll(ctx context.Context, places []roster.Place) ([]Device, error) {
	keys, described := map[int][]string{}, map[[2]string]Device{}
	for i, at := range places {
		if i == 0 || at.User != places[i-1].User {
			keys[at.Partition] = append(keys[at.Partition], event.Escape(at.User))
		}
	}
	for partition, all := range keys {
		for some := range slices.Chunk(all, 1000) {
			values, err := f.Store.Get(ctx, partition, stored.Users, some...)
			if err != nil {
				return nil, err
			}
			for i, value := range values {
				if value != nil { // it has not been erased meanwhile
					f.describeUser(stored.Unescape(some[i]), value, described)
				}
			}
		}
	}
	if err := f.markStaged(ctx, described, func(key [2]string) bool { return described[key].User != "" }); err != nil {
		return nil, err
	}
	devices := []Device{}
	for _, at := range places {
		for _, key := range [][2]string{{at.User}, {at.User, at.Device}} {
			if d, ok := described[key]; ok {
				devices = append(devices, d)
				delete(described, key)
			}
		}
	}
	return devices, nil
}
