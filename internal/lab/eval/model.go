package eval

import (
	"context"
	"crypto/sha256"
	"errors"
	"math"

	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/enrol"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/learn/sitting"
	"github.com/bubblemap/bubblemap/internal/run/training"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

// trainer plays the service's trainer for one owner. Most runs of the owner's
// stream confirm the same cycles, so it remembers the models that it has made.
type trainer struct {
	schemes []schemes.Scheme
	// enrolment puts the first model in force, as `bubblemap train` would.
	enrolment control.Record
	// The strangers are the cohort if there is one, and else those in the store.
	cohort [][]score.Evidence
	store  tables
	models map[[sha256.Size]byte][]byte // by the confirmed cycles
}

func newTrainer(all []schemes.Scheme) *trainer {
	t := &trainer{models: map[[sha256.Size]byte][]byte{}}
	for _, scheme := range all {
		t.schemes = append(t.schemes, cachedScheme{scheme, map[string]schemes.Model{}})
	}
	return t
}

// against trains the first model on all the enrolment of an owner and a cohort.
func (t *trainer) against(owner []observed, cohort []*person) (*score.Profile, error) {
	for _, p := range cohort {
		t.cohort = append(t.cohort, evidence(p.enrol))
	}
	t.enrolment.Kind = control.Model
	profile, err := score.Train(t.schemes, evidence(owner), t.cohort)
	if err == nil {
		t.enrolment.Model, err = profile.MarshalBinary()
	}
	if err != nil {
		return nil, err
	}
	own := enrol.Features{}
	for _, c := range owner {
		for scheme, rows := range c.Rows {
			own[scheme] = append(own[scheme], enrol.NewCycle(c.Time, rows))
		}
	}
	t.enrolment.Sample = training.Pack(own, profile)
	return score.Load(t.schemes, t.enrolment.Model)
}

// answer returns the model that a device asks for, from the samples that it stored.
func (t *trainer) answer(job enrol.Job, samples map[string][]byte) (_ *control.Record, err error) {
	confirmed := sha256.New()
	for _, slot := range job.Confirmed {
		confirmed.Write(samples[enrol.SlotKey(job.Subject, enrol.ConfirmedRing, slot)])
	}
	key := [sha256.Size]byte(confirmed.Sum(nil))
	if t.models[key] == nil {
		t.models[key], err = t.train(job, tables{stored.Samples: samples, stored.Cohort: t.store[stored.Cohort]})
	}
	return &control.Record{Kind: control.Model, T: job.Number, Job: job.Number, Model: t.models[key]}, err
}

func (t *trainer) train(job enrol.Job, from tables) ([]byte, error) {
	if t.cohort == nil {
		record, _, err := training.Answer(context.Background(), t.schemes, from, 0, job)
		return record.Model, err
	}
	owner, err := training.Sample(context.Background(), from, 0, job)
	if err != nil {
		return nil, err
	}
	profile, err := score.Train(t.schemes, owner, t.cohort)
	if err != nil {
		return nil, err
	}
	return profile.MarshalBinary()
}

// tables is as much of a [state.Catalog] as training uses, by table and key.
type tables map[string]map[string][]byte

func (t tables) Get(_ context.Context, _ int, table string, keys ...string) (values [][]byte, _ error) {
	for _, key := range keys {
		values = append(values, t[table][key])
	}
	return values, nil
}

func (t tables) Swap(_ context.Context, table, key string, _, next []byte) (bool, error) {
	t[table][key] = next
	return true, nil
}

func (tables) Scan(context.Context, int, string, func(string, []byte) error) error {
	return errors.ErrUnsupported
}

func (tables) Close() error { return nil }

// cachedScheme loads each model once, and has it compute each cycle's margin once.
// Every decision is still made anew. It is for one goroutine at a time.
type cachedScheme struct {
	schemes.Scheme
	models map[string]schemes.Model
}

func (s cachedScheme) SittingTraits() sitting.Traits { return sitting.TraitsOf(s.Scheme) }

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
