// Package rowsvm makes a scheme from a function that extracts rows of a fixed
// width. It scales the rows, trains an SVM of bounded size on a bounded sample
// of them, and averages its output over a cycle. It does not know what the
// features mean.
package rowsvm

import (
	"math"

	"github.com/bubblemap/bubblemap/internal/learn/sitting"
	"github.com/bubblemap/bubblemap/schemes"
)

// Missing stands in a row for a value that the device did not report.
const Missing = -math.MaxFloat32

// AppendIf appends the values if they are known, and otherwise as many [Missing].
func AppendIf(row schemes.Row, known bool, values ...float32) schemes.Row {
	for _, v := range values {
		if !known {
			v = Missing
		}
		row = append(row, v)
	}
	return row
}

// Scheme implements [schemes.Scheme].
type Scheme struct {
	// Title is the scheme's name.
	Title string
	// Version changes whenever the meaning of a row does.
	Version byte
	// Width is the length of a row. A row of another length is ignored.
	Width int
	// MaxVectors bounds the size of a model and the cost of scoring.
	MaxVectors int
	// Whiten suits features that rise and fall together. It costs a model half of
	// Width² numbers, and needs a cohort.
	Whiten bool
	// Traits says how the scheme takes part in fusion and in sittings.
	Traits sitting.Traits
	// Extract returns a cycle's rows.
	Extract func(*schemes.Cycle) []schemes.Row
}

// Name implements [schemes.Scheme].
func (s Scheme) Name() string { return s.Title }

// SittingTraits is for [sitting.TraitsOf].
func (s Scheme) SittingTraits() sitting.Traits { return s.Traits }

// Features implements [schemes.Scheme].
func (s Scheme) Features(c *schemes.Cycle) []schemes.Row { return s.Extract(c) }

// Learners implements [schemes.Scheme].
func (s Scheme) Learners() []schemes.Learner {
	var learners []schemes.Learner
	for _, candidate := range candidates {
		learners = append(learners, func(owner schemes.Person, cohort []schemes.Person) (schemes.Model, error) {
			return s.fit(candidate, owner, cohort)
		})
	}
	return learners
}
