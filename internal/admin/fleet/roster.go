package fleet

import (
	"context"
	"time"

	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/run/roster"
	"github.com/bubblemap/bubblemap/internal/run/training"
)

// Entry is a device in the roster.
type Entry struct {
	User, Device string
	device.Listing
}

// EachEntry reads the whole roster of one partition, so it is not for a request.
func (f *Fleet) EachEntry(ctx context.Context, partition int, visit func(Entry) error) error {
	// A damaged entry is written again within minutes of its device being heard.
	return stored.IgnoreDamage(stored.Each(ctx, f.Store, partition, stored.Roster, func(key string, l device.Listing) error {
		user, id := stored.SplitKey(key)
		return visit(Entry{user, id, l})
	}))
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

// Summary counts the fleet, with one read for each partition.
func (f *Fleet) Summary(ctx context.Context) (Summary, error) {
	s, now := Summary{Statuses: map[device.Status]int{}}, time.Now().UnixMilli()
	for _, status := range device.Statuses {
		s.Statuses[status] = 0
	}
	for i, name := range f.Rules.Levels {
		s.Levels = append(s.Levels, Count{Level: i + 1, Name: name})
	}
	counts, err := roster.Listings.Counts(ctx, f.Store)
	for l, n := range counts {
		s.Devices += n
		s.Levels[f.level(l)-1].Devices += n
		s.Statuses[l.Status(now)] += n
		if !l.Enrolled {
			s.Learning += n
		}
		if l.Silent {
			s.Silent += n
		}
	}
	return s, err
}

// level allows for an entry from when the number of levels was another.
func (f *Fleet) level(l device.Listing) int {
	if l.Locked {
		return len(f.Rules.Levels)
	}
	return max(min(l.Level, len(f.Rules.Levels)-1), 1)
}

// Holders returns how many devices have a model with a user's rows.
func (f *Fleet) Holders(ctx context.Context, user string) (holders int, err error) {
	counts, err := roster.Holders.Counts(ctx, f.Store)
	for peers, n := range counts {
		if peers.Holds(training.Tag(user)) {
			holders += n
		}
	}
	return holders, err
}
