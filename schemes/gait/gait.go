// Package gait recognises an owner by how they walk. It finds the walking in a
// cycle, and judges it by an SVM on its statistics. Without a cohort, it also goes
// by the nearest neighbours of its time-delay embedding among the owner's, after
// Frank, Mannor and Precup (2010). docs/schemes.md has the details.
package gait

import (
	"errors"
	"slices"

	"github.com/bubblemap/bubblemap/internal/learn/rowsvm"
	"github.com/bubblemap/bubblemap/internal/learn/sitting"
	"github.com/bubblemap/bubblemap/internal/learn/versioned"
	"github.com/bubblemap/bubblemap/schemes"
)

const version = 1

// New returns the scheme named "gait".
func New() schemes.Scheme { return scheme{} }

type scheme struct{}

// statistics is the SVM, which sees the start of each row.
func statistics() rowsvm.Scheme { return rowsvm.Scheme{Version: version, Width: width, MaxVectors: 56} }

func (scheme) Name() string { return "gait" }

func (scheme) SittingTraits() sitting.Traits { return sitting.Traits{Columns: width, Slices: true} }

// Features returns a row for each slice of walking: its statistics, then its trace.
func (scheme) Features(c *schemes.Cycle) []schemes.Row {
	var rows []schemes.Row
	for _, w := range walks(c) {
		row := make(schemes.Row, 0, width+2*len(w.accel.vertical))
		rows = append(rows, w.appendTrace(w.appendStatistics(row)))
	}
	return rows
}

func (scheme) Learners() []schemes.Learner {
	var learners []schemes.Learner
	for _, learn := range statistics().Learners() {
		learners = append(learners, func(owner schemes.Person, cohort []schemes.Person) (schemes.Model, error) {
			others := make([]schemes.Person, len(cohort))
			for i, person := range cohort {
				others[i] = schemes.Person{heads(slices.Concat(person...))}
			}
			rows := slices.DeleteFunc(slices.Concat(owner...), malformed)
			svm, err := learn(schemes.Person{heads(rows)}, others)
			if err != nil {
				return nil, err
			}
			if len(cohort) > 0 { // the statistics then do better alone
				return &model{svm: svm}, nil
			}
			return &model{svm, newTemplate(rows)}, nil
		})
	}
	return learners
}

func malformed(row schemes.Row) bool { return len(row) < width+dimensions }

// heads returns the statistics of each row.
func heads(rows []schemes.Row) []schemes.Row {
	out := make([]schemes.Row, 0, len(rows))
	for _, row := range rows {
		if !malformed(row) {
			out = append(out, row[:width])
		}
	}
	return out
}

type model struct {
	svm      schemes.Model
	template template // empty if there was a cohort
}

// templateWeight puts the template's distance on the scale of the SVM's margin.
// It is small because the statistics are the better judge.
const templateWeight = 0.25

func (m *model) Margin(rows []schemes.Row) (float64, bool) {
	margin, ok := m.svm.Margin(heads(rows))
	if !ok || len(m.template) == 0 {
		return margin, ok
	}
	var sum, n float64
	for _, row := range rows {
		if !malformed(row) {
			sum, n = sum+m.template.distance(row[width:]), n+1
		}
	}
	return margin + templateWeight*sum/n, true
}

type storedModel struct {
	SVM      []byte   `cbor:"1,keyasint"`
	Template template `cbor:"2,keyasint"`
}

func (m *model) MarshalBinary() ([]byte, error) {
	svm, err := m.svm.MarshalBinary()
	if err != nil {
		return nil, err
	}
	return versioned.Marshal(version, storedModel{svm, m.template})
}

func (scheme) Load(data []byte) (schemes.Model, error) {
	var stored storedModel
	if err := versioned.Unmarshal(version, data, &stored); err != nil {
		return nil, err
	}
	short := func(trace []float32) bool { return len(trace) < dimensions }
	if slices.ContainsFunc(stored.Template, short) {
		return nil, errors.New("the model is damaged: its template is incomplete")
	}
	svm, err := statistics().Load(stored.SVM)
	if err != nil {
		return nil, err
	}
	return &model{svm, stored.Template}, nil
}
