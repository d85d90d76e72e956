// Package shi recognises an owner by their routine, after Shi, Niu, Jakobsson
// and Chow (2010): where the phone is at this time of day, and whether its
// calls, messages, sites, apps and networks are the usual ones.
//
// A model holds the owner's places, but no token in clear and nobody else's
// places or tokens. docs/schemes.md has the details.
package shi

import (
	"errors"
	"slices"

	"github.com/bubblemap/bubblemap/internal/learn/sitting"
	"github.com/bubblemap/bubblemap/internal/learn/versioned"
	"github.com/bubblemap/bubblemap/schemes"
)

const version = 1

// New returns the scheme named "shi".
func New() schemes.Scheme { return scheme{} }

type scheme struct{}

func (scheme) Name() string { return "shi" }

func (scheme) SittingTraits() sitting.Traits { return sitting.Traits{Context: true} }

func (scheme) Learners() []schemes.Learner { return []schemes.Learner{learn} }

// model has nil for a channel of which the owner showed too little.
type model struct {
	Places *places               `cbor:"1,keyasint"`
	Habits [habitChannels]*habit `cbor:"2,keyasint"`
}

// minEvents is the least that says anything about a channel.
const minEvents = 2

func learn(owner schemes.Person, cohort []schemes.Person) (schemes.Model, error) {
	own, others := byChannel(owner), byChannel(slices.Concat(cohort...))
	m := &model{}
	if len(own[location]) >= minEvents {
		m.Places = learnPlaces(own[location], others[location])
	}
	for c := range m.Habits {
		if len(own[c]) >= minEvents {
			m.Habits[c] = learnHabit(own[c], others[c])
		}
	}
	return m, nil
}

func byChannel(cycles [][]schemes.Row) (sorted [channels][]observation) {
	for _, rows := range cycles {
		for _, row := range rows {
			if o, ok := parse(row); ok {
				sorted[o.channel] = append(sorted[o.channel], o)
			}
		}
	}
	return sorted
}

// Margin is the log of how much likelier the cycle is for a stranger than for
// the owner. Channels are taken to be independent, so they add up. Events of
// one channel within a cycle are not, so they are averaged.
func (m *model) Margin(rows []schemes.Row) (margin float64, ok bool) {
	var sums, counts [channels]float64
	for _, row := range rows {
		switch o, valid := parse(row); {
		case !valid:
		case o.channel == location && m.Places != nil:
			sums[location] += m.Places.logRatio(o)
			counts[location]++
		case o.channel != location && m.Habits[o.channel] != nil:
			sums[o.channel] += m.Habits[o.channel].logRatio(o)
			counts[o.channel]++
		}
	}
	for c, n := range counts {
		if n > 0 {
			margin, ok = margin+sums[c]/n, true
		}
	}
	return margin, ok
}

func (m *model) MarshalBinary() ([]byte, error) { return versioned.Marshal(version, (*stored)(m)) }

// stored is a model without the method that the encoder would call again.
type stored model

func (scheme) Load(data []byte) (schemes.Model, error) {
	m := &model{}
	if err := versioned.Unmarshal(version, data, (*stored)(m)); err != nil {
		return nil, err
	}
	broken := func(h *habit) bool { return h != nil && len(h.Tokens) != len(h.Ratios) }
	if m.Places != nil && !m.Places.valid() || slices.ContainsFunc(m.Habits[:], broken) {
		return nil, errors.New("the model is damaged: its tables do not match")
	}
	return m, nil
}

// Strangers are modelled as a blend of the cohort and of an assumed thief, who
// does as the owner does one time in ten. The cohort's part grows with its
// evidence but never becomes the whole: the next stranger may be the owner's
// neighbour though none of the cohort is.
const mimicry = 0.1

func cohortShare(events int) float64 { return 0.8 * float64(events) / float64(events+20) }
