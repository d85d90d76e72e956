package fleet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
)

// Entry is a device in the roster.
type Entry struct {
	User, Device string
	device.Listing
}

// EachEntry visits the roster of one partition.
func (f *Fleet) EachEntry(ctx context.Context, partition int, visit func(Entry) error) error {
	// A damaged entry is written again within minutes of its device being heard.
	return stored.IgnoreDamage(stored.Each(ctx, f.Store, partition, stored.Roster, func(key string, l device.Listing) error {
		user, id, _ := strings.Cut(key, ".")
		return visit(Entry{stored.Unescape(user), stored.Unescape(id), l})
	}))
}

// cache keeps the roster for ten times as long as it took to read, so that open
// consoles cost a large fleet's store little, and a small one's view is fresh.
type cache struct {
	sync.Mutex
	entries []Entry
	expires time.Time
}

func (f *Fleet) entries(ctx context.Context) ([]Entry, error) {
	f.roster.Lock()
	defer f.roster.Unlock()
	began := time.Now()
	if began.Before(f.roster.expires) {
		return f.roster.entries, nil
	}
	var entries []Entry
	partitions, err := stored.Partitions(ctx, f.Store)
	for p := 0; p < partitions && err == nil; p++ {
		err = f.EachEntry(ctx, p, func(e Entry) error {
			entries = append(entries, e)
			return nil
		})
	}
	if err != nil {
		return nil, err
	}
	slices.SortFunc(entries, func(a, b Entry) int { return a.compare(b.User, b.Device) })
	f.roster.entries, f.roster.expires = entries, time.Now().Add(min(10*time.Since(began), 30*time.Second))
	return entries, nil
}

func (e Entry) compare(user, id string) int {
	return cmp.Or(cmp.Compare(e.User, user), cmp.Compare(e.Device, id))
}

// Summary counts the fleet.
type Summary struct {
	Devices  int     `json:"devices"`
	Learning int     `json:"learning"`
	Silent   int     `json:"silent"`
	Levels   []Count `json:"levels"`
	// Statuses has every status, and each device under one.
	Statuses map[device.Status]int `json:"statuses"`
}

// Count is the devices at one level.
type Count struct {
	Level   int    `json:"level"`
	Name    string `json:"name"`
	Devices int    `json:"devices"`
}

// Summary counts the fleet.
func (f *Fleet) Summary(ctx context.Context) (Summary, error) {
	entries, err := f.entries(ctx)
	s, now := Summary{Devices: len(entries), Statuses: map[device.Status]int{}}, time.Now().UnixMilli()
	for _, status := range device.Statuses {
		s.Statuses[status] = 0
	}
	for i, name := range f.Rules.Levels {
		s.Levels = append(s.Levels, Count{Level: i + 1, Name: name})
	}
	for _, e := range entries {
		s.Levels[f.level(e)-1].Devices++
		s.Statuses[e.Status(now)]++
		if !e.Enrolled {
			s.Learning++
		}
		if e.Silent {
			s.Silent++
		}
	}
	return s, err
}

// level allows for an entry from when the number of levels was another.
func (f *Fleet) level(e Entry) int {
	if e.Locked {
		return len(f.Rules.Levels)
	}
	return max(min(e.Level, len(f.Rules.Levels)-1), 1)
}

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
	// Next, if there are more, gives the next page.
	Next string `json:"next,omitempty"`
}

// Find returns a page of devices.
func (f *Fleet) Find(ctx context.Context, q Query) (Page, error) {
	statuses, err := q.statuses()
	if err != nil {
		return Page{}, err
	}
	entries, err := f.entries(ctx)
	page, search, now := Page{Devices: []Device{}}, strings.ToLower(q.Search), time.Now().UnixMilli()
	afterUser, afterDevice, _ := strings.Cut(q.After, ".")
	afterUser, afterDevice = stored.Unescape(afterUser), stored.Unescape(afterDevice)
	var users []string
	wanted, last := map[[2]string]bool{}, ""
	for _, e := range entries {
		if e.compare(afterUser, afterDevice) <= 0 || q.Level != 0 && f.level(e) != q.Level || !slices.Contains(statuses, e.Status(now)) ||
			!strings.Contains(strings.ToLower(e.User), search) && !strings.Contains(strings.ToLower(e.Device), search) {
			continue
		}
		if len(wanted) == q.Limit && q.Limit > 0 {
			page.Next = last
			break
		}
		users, wanted[[2]string{e.User, e.Device}], last = append(users, e.User), true, stored.Key(e.User, e.Device)
	}
	if err != nil || len(users) == 0 {
		return page, err
	}
	devices, err := f.Devices(ctx, slices.Compact(users)...)
	page.Devices = append(page.Devices, slices.DeleteFunc(devices, func(d Device) bool {
		return !wanted[[2]string{d.User, d.Device}] && d.Error == ""
	})...)
	return page, err
}
