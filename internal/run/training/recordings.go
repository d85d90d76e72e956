package training

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/enrol"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/operators/window"
	"github.com/bubblemap/bubblemap/schemes"
	"github.com/bubblemap/bubblemap/state"
)

// maxRecorded bounds what is kept of one scheme for one recorded device.
const maxRecorded = 4096

// Group is the devices in some recordings, enrolled together by an operator.
type Group struct {
	// Devices is in order of user and device.
	Devices []enrol.Subject

	schemes  []schemes.Scheme
	features map[member]enrol.Features
	counts   map[[3]string]count // by user, device and scheme
}

// count is how many cycles have been seen, of which one in stride is kept.
type count struct{ seen, stride int }

// NewGroup returns a group with no devices.
func NewGroup(all []schemes.Scheme) *Group {
	return &Group{schemes: all, features: map[member]enrol.Features{}, counts: map[[3]string]count{}}
}

// ReadGroup reduces recordings to features. All that is in them is taken for the
// owners' behaviour.
func ReadGroup(ctx context.Context, files recording.Files, config window.Config, all []schemes.Scheme) (*Group, error) {
	g := NewGroup(all)
	return g, files.Cycles(ctx, config, func(d recording.Device, c *schemes.Cycle) {
		g.Add(enrol.Subject{User: d.User, Device: d.ID, Kind: d.Kind}, score.Observe(all, c))
	})
}

// Add takes a device's next cycle.
func (g *Group) Add(who enrol.Subject, e score.Evidence) {
	i, known := slices.BinarySearchFunc(g.Devices, who, func(a, b enrol.Subject) int {
		return cmp.Or(cmp.Compare(a.User, b.User), cmp.Compare(a.Device, b.Device))
	})
	m := member{who.User, who.Device}
	if !known {
		g.Devices, g.features[m] = slices.Insert(g.Devices, i, who), enrol.Features{}
	}
	g.Devices[i].Kind = cmp.Or(who.Kind, g.Devices[i].Kind)
	for scheme, rows := range e.Rows {
		n, kept := g.counts[[3]string{m.User, m.Device, scheme}], g.features[m][scheme]
		if n.stride = max(n.stride, 1); n.seen%n.stride == 0 {
			kept = append(kept, enrol.NewCycle(e.Time, rows))
		}
		if n.seen++; len(kept) == maxRecorded {
			kept, n.stride = signal.Thin(kept, maxRecorded/2), 2*n.stride
		}
		g.counts[[3]string{m.User, m.Device, scheme}], g.features[m][scheme] = n, kept
	}
}

// Train fits one device's model against the others in the group. Where they are
// too few, the store's cohort makes up the number; store may be nil.
func (g *Group) Train(ctx context.Context, who enrol.Subject, store state.Reader) (control.Record, *score.Profile, error) {
	record := control.Record{Kind: control.Model, User: who.User, Device: who.Device}
	own, strangers := g.features[member{who.User, who.Device}], cohort{}
	for _, scheme := range slices.Sorted(maps.Keys(own)) {
		for _, other := range g.others(who, scheme) {
			strangers.add(other.User, scheme, signal.Thin(g.features[member{other.User, other.Device}][scheme], memberCycles))
		}
		if store != nil && strangers.size(scheme) < enrol.AmpleCohort {
			if err := strangers.draw(ctx, store, who, scheme); err != nil {
				return record, nil, err
			}
		}
	}
	profile, err := train(g.schemes, evidence(own), strangers)
	if err == nil {
		record.Model, err = profile.MarshalBinary()
		record.Peers, record.Sample = strangers.tags(), Pack(own, profile)
	}
	return record, profile, err
}

func (g *Group) others(who enrol.Subject, scheme string) []enrol.Subject {
	var all, alike []enrol.Subject
	for _, other := range g.Devices {
		if other.User != who.User && len(g.features[member{other.User, other.Device}][scheme]) > 0 {
			if all = append(all, other); other.Kind == who.Kind {
				alike = append(alike, other)
			}
		}
	}
	if who.Kind != "" && len(alike) >= leastCohort {
		all = alike
	}
	return signal.Thin(all, poolSize)
}

// Join offers a device to the store's cohort, for those who enrol later.
func (g *Group) Join(ctx context.Context, who enrol.Subject, store state.Catalog) error {
	return join(ctx, store, who, g.features[member{who.User, who.Device}])
}
