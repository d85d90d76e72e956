package eval

import (
	"context"
	"crypto/sha256"
	"errors"
	"math"

	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/enrol"
	"github.com/bubblemap/bubblemap/internal/run/training"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

// trainer plays the service's trainer for one owner. Most runs of the owner's
// stream confirm the same cycles, so it remembers the models that it has made.
type trainer struct {
	schemes []schemes.Scheme
	cohort  [][]score.Evidence
	// enrolment puts the first model in force, as `bubblemap train` would.
	enrolment control.Record
	models    map[[sha256.Size]byte][]byte // by the confirmed cycles
}

func newTrainer(all []schemes.Scheme, owner []observed, cohort []*person) (*trainer, *score.Profile, error) {
	t := &trainer{models: map[[sha256.Size]byte][]byte{}, enrolment: control.Record{Kind: control.Model, T: 1}}
	for _, scheme := range all {
		t.schemes = append(t.schemes, cachedScheme{scheme, map[string]schemes.Model{}})
	}
	for _, p := range cohort {
		t.cohort = append(t.cohort, evidence(p.enrol))
	}
	profile, err := score.Train(all, evidence(owner), t.cohort)
	if err == nil {
		t.enrolment.Model, err = profile.MarshalBinary()
	}
	if err != nil {
		return nil, nil, err
	}
	own := enrol.Features{}
	for _, c := range owner {
		for scheme, rows := range c.Rows {
			own[scheme] = append(own[scheme], enrol.NewCycle(c.Time, rows))
		}
	}
	t.enrolment.Sample = training.Pack(own, profile)
	profile, err = score.Load(t.schemes, t.enrolment.Model)
	return t, profile, err
}

// answer returns the model that a device asks for, from the samples that it stored.
func (t *trainer) answer(job enrol.Job, from samples) (*control.Record, error) {
	confirmed := sha256.New()
	for _, slot := range job.Confirmed {
		confirmed.Write(from[enrol.SlotKey(job.Subject, enrol.ConfirmedRing, slot)])
	}
	key := [sha256.Size]byte(confirmed.Sum(nil))
	if t.models[key] == nil {
		owner, err := training.Sample(context.Background(), from, 0, job)
		if err != nil {
			return nil, err
		}
		profile, err := score.Train(t.schemes, owner, t.cohort)
		if err != nil {
			return nil, err
		}
		if t.models[key], err = profile.MarshalBinary(); err != nil {
			return nil, err
		}
	}
	return &control.Record{Kind: control.Model, T: job.Number, Job: job.Number, Model: t.models[key]}, nil
}

// samples is a device's entries in the table of samples.
type samples map[string][]byte

func (s samples) Get(_ context.Context, _ int, _ string, keys ...string) (values [][]byte, _ error) {
	for _, key := range keys {
		values = append(values, s[key])
	}
	return values, nil
}

func (samples) Scan(context.Context, int, string, func(string, []byte) error) error {
	return errors.ErrUnsupported
}

// cachedScheme loads each model once, and has it compute each cycle's margin once.
// Every decision is still made anew. It is for one goroutine at a time.
type cachedScheme struct {
	schemes.Scheme
	models map[string]schemes.Model
}

func (s cachedScheme) Load(data []byte) (schemes.Model, error) {
	if s.models[string(data)] == nil {
		m, err := s.Scheme.Load(data)
		if err != nil {
			return nil, err
		}
		s.models[string(data)] = cachedModel{m, map[*schemes.Row]float64{}}
	}
	return s.models[string(data)], nil
}

type cachedModel struct {
	schemes.Model
	margins map[*schemes.Row]float64 // by a cycle's first row; NaN if it has none
}

func (m cachedModel) Margin(rows []schemes.Row) (float64, bool) {
	margin, ok := m.margins[&rows[0]]
	if !ok {
		if margin, ok = m.Model.Margin(rows); !ok {
			margin = math.NaN()
		}
		m.margins[&rows[0]] = margin
	}
	return margin, !math.IsNaN(margin)
}
