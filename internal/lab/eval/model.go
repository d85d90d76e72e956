package eval

import (
	"fmt"
	"math"

	"github.com/bubblemap/bubblemap/internal/decide/enrol"
	"github.com/bubblemap/bubblemap/operators/bmap"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

// trainer makes one owner's profiles. Most runs of the owner's stream confirm the
// same cycles, so it remembers what it has made.
type trainer struct {
	schemes  []schemes.Scheme
	enrolled []score.Evidence
	cohort   [][]score.Evidence
	stored   map[string][]byte // by keyOf
}

func keyOf(confirmed []*observed) (key string) {
	for _, c := range confirmed {
		key += fmt.Sprintf("%p", c)
	}
	return key
}

// train returns the stored profile that enrolment and the confirmed cycles give.
func (t *trainer) train(confirmed []*observed) ([]byte, error) {
	key := keyOf(confirmed)
	if t.stored[key] != nil {
		return t.stored[key], nil
	}
	var added []score.Evidence
	for _, c := range confirmed {
		added = append(added, c.Evidence)
	}
	profile, err := score.Train(t.schemes, enrol.WithConfirmed(t.enrolled, added), t.cohort)
	if err != nil {
		return nil, err
	}
	t.stored[key], err = profile.MarshalBinary()
	return t.stored[key], err
}

// model is one of an owner's profiles, in one view.
type model struct {
	profile     *score.Profile
	rank        func(score float64) float64
	calibration bmap.Calibration
	scores      map[*observed]float64
}

// model returns nil if the profile is of no use in the view.
func (t *trainer) model(v view, confirmed []*observed) (*model, error) {
	stored, err := t.train(confirmed)
	if err != nil {
		return nil, err
	}
	// A profile loaded with one scheme has that scheme's own calibration.
	profile, err := score.Load(v.schemes, stored)
	if err != nil || !profile.Usable() {
		return nil, err
	}
	calibration, err := bmap.Calibrate(profile.Calibration())
	return &model{profile, profile.Rank, calibration, map[*observed]float64{}}, err
}

// score returns NaN for a cycle that the model cannot judge.
func (m *model) score(c *observed) float64 {
	s, known := m.scores[c]
	if !known {
		s = math.NaN()
		if result, ok := m.profile.Score(c.Evidence); ok {
			s = result.Score
		}
		m.scores[c] = s
	}
	return s
}

// retrained is [trainer.model] for the trial's view, made once.
func (t *trial) retrained(confirmed []*observed) *model {
	key := keyOf(confirmed)
	m, known := t.models[key]
	if !known && t.err == nil {
		m, t.err = t.trainer.model(t.view, confirmed)
		t.models[key] = m
	}
	return m
}
