package rowsvm

import (
	"errors"
	"slices"

	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/internal/learn/svm"
	"github.com/bubblemap/bubblemap/schemes"
)

// settings is one candidate for cross-validation.
type settings struct {
	cost  float64 // C, for classes of equal size
	gamma float64 // γ times the number of features
}

var candidates = []settings{{cost: 4, gamma: 1}, {cost: 2, gamma: 2}}

const (
	// Training takes time and memory in the square of the number of rows.
	maxOwnerRows  = 300
	maxCohortRows = 700

	nu = 0.2 // of the one-class SVM
)

func (s Scheme) fit(with settings, owner schemes.Person, cohort []schemes.Person) (schemes.Model, error) {
	own := s.sample(owner, maxOwnerRows)
	if len(own) == 0 {
		return nil, errors.New("the owner has no rows")
	}
	people := [][]schemes.Row{own}
	for _, person := range cohort {
		people = append(people, s.sample(person, max(maxCohortRows/len(cohort), 1)))
	}
	m := &model{version: s.Version, Width: s.Width, Columns: chooseColumns(people)}
	if len(m.Columns) == 0 {
		return nil, errors.New("no feature varies")
	}

	for _, c := range m.Columns {
		mean, _ := signal.Moments(appendColumn(nil, own, int(c.Index)))
		m.Usual = append(m.Usual, min(max((mean-c.Mean)*c.Scale, -maxDeviations), maxDeviations))
	}
	positive := m.points(own, own)
	negative := m.points(slices.Concat(people[1:]...), own)
	gamma := with.gamma / float64(len(m.Columns))
	if m.OneClass = len(negative) == 0; m.OneClass {
		m.SVM = svm.OneClass{Gamma: gamma, Nu: nu, MaxVectors: s.MaxVectors}.Train(positive)
		return m, nil
	}
	if s.Whiten {
		each, rest := [][][]float32{positive}, negative
		for _, rows := range people[1:] {
			each, rest = append(each, rest[:len(rows)]), rest[len(rows):]
		}
		m.Whitening = newWhitening(each)
		for _, point := range slices.Concat(positive, negative) {
			m.Whitening.apply(point)
		}
	}
	half := float64(len(positive)+len(negative)) / 2
	m.SVM = svm.TwoClass{
		Gamma:        gamma,
		PositiveCost: with.cost * half / float64(len(positive)),
		NegativeCost: with.cost * half / float64(len(negative)),
		MaxVectors:   s.MaxVectors,
	}.Train(positive, negative)
	return m, nil
}

func (s Scheme) sample(person schemes.Person, limit int) []schemes.Row {
	rows := slices.DeleteFunc(slices.Concat(person...), func(r schemes.Row) bool { return len(r) != s.Width })
	return signal.Thin(rows, limit)
}

// points scales rows for training. A missing value is borrowed from one of the
// owner's rows, or the SVM would learn that a stranger is someone whose phone
// lacks a sensor. A thief holds the owner's phone.
func (m *model) points(rows, owner []schemes.Row) [][]float32 {
	points := make([][]float32, len(rows))
	for i, row := range rows {
		row = slices.Clone(row)
		for j, v := range row {
			if v == Missing {
				row[j] = owner[i%len(owner)][j]
			}
		}
		points[i] = make([]float32, len(m.Columns))
		m.scale(points[i], row)
	}
	return points
}
