package score

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/bubblemap/bubblemap/internal/learn/roc"
	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/internal/learn/sitting"
	"github.com/bubblemap/bubblemap/internal/learn/svm"
	"github.com/bubblemap/bubblemap/schemes"
)

const (
	folds     = 3
	minCohort = 4 // with fewer people, a two-class model learns them and not strangers at large
	minAUC    = 0.55
	// minGain is how much of the cross-entropy a later candidate must save.
	// Enrolment data is too scant to tell smaller differences from luck.
	minGain = 0.1
)

// trial is one scheme's view of a training set.
type trial struct {
	owner  track
	cohort []track
	// The lengths of a heldOut. Its strangers are the cohort's cycles, and then
	// room for an assumed stranger for each of the owner's.
	ownerCycles, cohortCycles int
}

func (t trainingSet) trial(name string) trial {
	v := trial{owner: newTrack(t.owner, name, 0), ownerCycles: len(t.owner)}
	for _, person := range t.cohort {
		if track := newTrack(person, name, v.cohortCycles); len(track.rows) > 0 {
			v.cohort = append(v.cohort, track)
		}
		v.cohortCycles += len(person)
	}
	if len(v.cohort) < minCohort {
		v.cohort = nil
	}
	return v
}

// enrol chooses one of a scheme's learners, calibrates it and fits it to all the
// data. It also returns the held-out log-odds. The error is the reason to leave
// the scheme out.
func (t trainingSet) enrol(scheme schemes.Scheme, report *Report) (part, heldOut, error) {
	v := t.trial(scheme.Name())
	if n := len(v.owner.rows); n < folds {
		return part{}, heldOut{}, fmt.Errorf("too little evidence: %d of the %d cycles needed", n, folds)
	}
	best, err := v.choose(scheme.Learners())
	if err != nil {
		return part{}, heldOut{}, err
	}
	p := part{name: scheme.Name(), traits: sitting.TraitsOf(scheme)}
	p.trust, p.onlyDoubts = p.traits.Trust, p.traits.Context
	if v.cohort != nil {
		p.space = sitting.Fit(p.traits.Columns, v.owner.rows, v.cohortWithout(-1))
	}
	if p.space != nil {
		v.addGallery(&p, best)
	}
	if report.Cohort = len(v.cohort); report.Cohort > 0 {
		report.AUC = roc.AUC(present(best.margins.owner), present(best.margins.strangers))
		if report.AUC < minAUC || best.sigmoid.Slope <= 0 {
			return part{}, heldOut{}, fmt.Errorf("no better than chance on its calibration data (AUC %.2f)", report.AUC)
		}
	} else if best.sigmoid.Slope <= 0 {
		return part{}, heldOut{}, errors.New("the owner's evidence never varies, and there is no cohort to compare it with")
	}

	p.sigmoid = best.sigmoid
	if p.model, err = best.learn(v.owner.rows, v.cohortWithout(-1)); err != nil {
		return part{}, heldOut{}, err
	}
	held := best.margins
	for _, class := range [][]float64{held.owner, held.strangers} {
		for i, margin := range class {
			class[i] = p.logOdds(margin)
		}
	}
	p.calibration = calibration{pack(held.owner), pack(held.strangers)}
	return p, held, nil
}

// candidate is a learner after cross-validation.
type candidate struct {
	learn   schemes.Learner
	margins heldOut
	sigmoid svm.Sigmoid
	loss    float64
}

// choose returns the learner whose calibrated scores fit best. With no cohort
// there is nothing to choose by, and the first that works wins.
func (v trial) choose(learners []schemes.Learner) (*candidate, error) {
	var best *candidate
	failure := errors.New("the scheme has no learner")
	for _, learn := range learners {
		margins, err := v.crossValidate(learn)
		if err != nil {
			failure = err
			continue
		}
		c := &candidate{learn: learn, margins: margins}
		c.sigmoid, c.loss = svm.Platt(present(margins.strangers), present(margins.owner))
		if v.cohort == nil {
			return c, nil
		}
		if best == nil || c.loss < best.loss*(1-minGain) {
			best = c
		}
	}
	if best == nil {
		return nil, failure
	}
	return best, nil
}

// crossValidate holds out, in turn, blocks of the owner's time and a share of
// the cohort's people. Neighbouring cycles are alike, and so are one person's:
// holding out single cycles would flatter the model.
func (v trial) crossValidate(learn schemes.Learner) (heldOut, error) {
	none := []float64{math.NaN()}
	held := heldOut{slices.Repeat(none, v.ownerCycles), slices.Repeat(none, v.cohortCycles+v.ownerCycles)}
	assigned := v.owner.folds()
	for fold := range folds {
		kept, out := v.owner.split(assigned, fold)
		model, err := learn(kept.rows, v.cohortWithout(fold))
		if err != nil {
			return heldOut{}, err
		}
		out.judge(model, held.owner)
		for i := fold; i < len(v.cohort); i += folds {
			v.cohort[i].judge(model, held.strangers)
		}
	}
	if n := len(present(held.owner)); n < folds {
		return heldOut{}, fmt.Errorf("too little evidence: the model could judge %d of the owner's cycles", n)
	}
	if v.cohort == nil {
		assumeStrangers(held.strangers[v.cohortCycles:], held.owner)
	}
	if len(present(held.strangers)) == 0 {
		return heldOut{}, errors.New("the model could judge none of the cohort's cycles")
	}
	return held, nil
}

func (t track) judge(model schemes.Model, into []float64) {
	for i, rows := range t.rows {
		if margin, ok := judge(model, rows); ok {
			into[t.at[i]] = margin
		}
	}
}

func (v trial) cohortWithout(fold int) []schemes.Person {
	var people []schemes.Person
	for i, person := range v.cohort {
		if i%folds != fold {
			people = append(people, person.rows)
		}
	}
	return people
}

// assumeStrangers stands in for a cohort. It mirrors the owner's margins about
// their 95th percentile, so that one of the owner's cycles in twenty scores over
// one half, and the score rises as fast beyond that as it falls before.
func assumeStrangers(into, owner []float64) {
	pivot := signal.Quantile(slices.Sorted(slices.Values(present(owner))), 0.95)
	for i, margin := range owner {
		into[i] = 2*pivot - margin
	}
}
