package score

import (
	"fmt"
	"slices"

	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/schemes"
)

// Train takes no more than this for each scheme, evenly spaced, so that its
// cost does not follow its input.
const (
	maxOwnerCycles  = 2000
	maxCohort       = 32
	maxCohortCycles = 200 // of each person
)

// Train fits and calibrates every scheme for one owner. The cohort has the
// evidence of each of some other people. All evidence is oldest first. The same
// arguments give the same profile.
//
// A scheme for which fewer than 4 of the cohort have evidence gets a one-class
// model. One with too little of the owner's evidence, or no better than chance,
// is left out, and [Profile.Reports] says why. That is not an error, even if no
// scheme remains: only a faulty list of schemes is.
func Train(all []schemes.Scheme, owner []Evidence, cohort [][]Evidence) (*Profile, error) {
	if err := checkNames(all); err != nil {
		return nil, err
	}
	data := newTrainingSet(all, owner, cohort)
	p := &Profile{}
	var logOdds []heldOut
	for _, scheme := range all {
		report := Report{Scheme: scheme.Name(), Cycles: len(having(owner, scheme.Name()))}
		part, held, err := data.enrol(scheme, &report)
		if report.Used = err == nil; report.Used {
			p.parts, logOdds = append(p.parts, part), append(logOdds, held)
		} else {
			report.Reason = err.Error()
		}
		p.reports = append(p.reports, report)
	}

	p.prepare()
	p.overlap = estimateOverlap(logOdds)
	var own, strangers [][]float64
	for _, held := range logOdds {
		own, strangers = append(own, held.owner), append(strangers, held.strangers)
	}
	p.calibration = calibration{pack(fuseCycles(p.parts, own, p.overlap)), pack(fuseCycles(p.parts, strangers, p.overlap))}
	return p, nil
}

func checkNames(all []schemes.Scheme) error {
	for i, scheme := range all {
		if scheme.Name() == "" {
			return fmt.Errorf("scheme %d has no name", i+1)
		}
		if find(all[:i], scheme.Name()) != nil {
			return fmt.Errorf("two schemes are named %q", scheme.Name())
		}
	}
	return nil
}

func find(all []schemes.Scheme, name string) schemes.Scheme {
	for _, scheme := range all {
		if scheme.Name() == name {
			return scheme
		}
	}
	return nil
}

// trainingSet is the bounded evidence that all schemes share, so that their
// held-out values can be fused cycle by cycle.
type trainingSet struct {
	owner  []Evidence
	cohort [][]Evidence
}

func newTrainingSet(all []schemes.Scheme, owner []Evidence, cohort [][]Evidence) trainingSet {
	t := trainingSet{owner: sample(all, owner, maxOwnerCycles, hasRows)}
	anyRows := func(person []Evidence, name string) bool {
		return slices.ContainsFunc(person, func(e Evidence) bool { return hasRows(e, name) })
	}
	for _, person := range sample(all, cohort, maxCohort, anyRows) {
		t.cohort = append(t.cohort, sample(all, person, maxCohortCycles, hasRows))
	}
	return t
}

// sample keeps up to limit items for each scheme, so that a scheme with rare
// evidence is not crowded out by one with plenty.
func sample[T any](all []schemes.Scheme, items []T, limit int, serves func(T, string) bool) []T {
	var keep []int
	for _, scheme := range all {
		var useful []int
		for i, item := range items {
			if serves(item, scheme.Name()) {
				useful = append(useful, i)
			}
		}
		keep = append(keep, signal.Thin(useful, limit)...)
	}
	slices.Sort(keep)
	var kept []T
	for _, i := range slices.Compact(keep) {
		kept = append(kept, items[i])
	}
	return kept
}

func hasRows(e Evidence, name string) bool { return len(e.Rows[name]) > 0 }

// having returns the indices of the cycles with evidence for a scheme.
func having(cycles []Evidence, name string) []int {
	var indices []int
	for i, e := range cycles {
		if hasRows(e, name) {
			indices = append(indices, i)
		}
	}
	return indices
}
