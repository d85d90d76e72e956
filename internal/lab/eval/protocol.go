package eval

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/operators/window"
	"github.com/bubblemap/bubblemap/schemes"
)

const (
	minCycles = 3 // in each part, for a person to count
	fused     = "fused"
)

// view is what one row of the report looks at.
type view struct {
	name    string
	schemes []schemes.Scheme
	only    func(observed) bool // the cycles to look at; nil for all
}

func viewsOf(all []schemes.Scheme) []view {
	var views, subsets []view
	for i, scheme := range all {
		views = append(views, view{name: scheme.Name(), schemes: all[i : i+1]})
		switch scheme.Name() {
		case "shi": // other studies score locations alone
			subsets = append(subsets, view{"shi_location", all[i : i+1], func(c observed) bool { return c.located }})
		case "gait": // to compare the two on the same cycles
			subsets = append(subsets, view{"fused_walking", all, func(c observed) bool { return len(c.Rows["gait"]) > 0 }})
		}
	}
	return slices.Concat(views, []view{{name: fused, schemes: all}}, subsets)
}

func (v view) takes(c observed) bool { return v.only == nil || v.only(c) }

func (v view) has(scheme string) bool {
	return slices.ContainsFunc(v.schemes, func(s schemes.Scheme) bool { return s.Name() == scheme })
}

// count returns how many of the cycles have evidence for the view.
func (v view) count(cycles []observed) (n int) {
	for _, c := range cycles {
		has := func(s schemes.Scheme) bool { return len(c.Rows[s.Name()]) > 0 }
		if v.takes(c) && slices.ContainsFunc(v.schemes, has) {
			n++
		}
	}
	return n
}

// stream is one person's test cycles, as one owner's model scored them.
type stream struct {
	person string
	cycles []scored
}

// start returns the number of the first cycle.
func (s stream) start() int64 {
	if len(s.cycles) == 0 {
		return 0
	}
	return s.cycles[0].number()
}

type scored struct {
	time  int64
	score float64
	seen  *observed
	fused float64 // the score of all the schemes
}

var (
	cycleLength = window.Defaults().Length
	perHour     = float64(time.Hour / cycleLength)
)

// number returns the cycle's number, as package bmap counts them.
func (c scored) number() int64 { return c.time / cycleLength.Milliseconds() }

func startOf(number int64) int64 { return number * cycleLength.Milliseconds() }

// trial is one owner against the attackers, in one view.
type trial struct {
	owner     stream
	attackers []stream
	half      int // 0 for the first, third, … person of the corpus, and 1 for the rest

	schemes   []schemes.Scheme
	external  []config.External
	trainer   *trainer
	phones    map[scenario]*phone // as enrolled
	untrained map[scenario]*run
	err       error
	measures
}

// fail keeps the first error of the trial's runs.
func (t *trial) fail(err error) { t.err = cmp.Or(t.err, err) }

// attempt is how one person fared as the owner, in one view.
type attempt struct {
	trial   *trial // nil for a failure to enrol
	refused bool   // there was enough evidence, but training left the scheme out
	cycles  int    // of the test part, scored or not
}

// deal sorts everyone but the owner alternately into the cohort and the attackers.
func deal(people []*person, owner int) (cohort, attackers []*person) {
	for i, p := range slices.Concat(people[:owner], people[owner+1:]) {
		if i%2 == 0 {
			cohort = append(cohort, p)
		} else {
			attackers = append(attackers, p)
		}
	}
	return cohort, attackers
}

// attemptAll trains on the enrolment of one owner and their cohort, and scores the
// tests of the owner and the attackers. It returns an attempt for each view.
func attemptAll(people []*person, owner int, all []schemes.Scheme, views []view) ([]attempt, error) {
	cohort, attackers := deal(people, owner)
	trainer := newTrainer(all)
	profile, err := trainer.against(people[owner].enrol, cohort)
	if err != nil {
		return nil, fmt.Errorf("training %q: %w", people[owner].id, err)
	}

	tested := slices.Concat(people[owner:owner+1], attackers)
	streams := make([][]stream, len(tested))
	for i, p := range tested {
		streams[i] = p.streams(profile, views)
	}
	attempts := make([]attempt, len(views))
	for v, view := range views {
		usable := slices.ContainsFunc(profile.Reports(), func(r score.Report) bool { return r.Used && view.has(r.Scheme) })
		enough := view.count(tested[0].enrol) >= minCycles && view.count(tested[0].test) >= minCycles
		attempts[v] = attempt{refused: enough && !usable, cycles: len(tested[0].test)}
		t := &trial{owner: streams[0][v], half: owner % 2, trainer: trainer, phones: map[scenario]*phone{}, untrained: map[scenario]*run{}}
		t.schemes = slices.DeleteFunc(slices.Clone(trainer.schemes), func(s schemes.Scheme) bool { return !view.has(s.Name()) })
		for _, s := range streams[1:] {
			if s[v].cycles != nil {
				t.attackers = append(t.attackers, s[v])
			}
		}
		if t.owner.cycles != nil && t.attackers != nil {
			attempts[v].trial = t
		}
	}
	return attempts, nil
}

// streams scores the person's test, for each view. A stream has no cycles if the
// person has too few in either part.
func (p *person) streams(profile *score.Profile, views []view) []stream {
	streams := make([]stream, len(views))
	for i, c := range p.test {
		result, ok := profile.Score(c.Evidence)
		if !ok {
			continue
		}
		for v, view := range views {
			s, ok := result.Score, true
			if len(view.schemes) == 1 {
				s, ok = result.Parts[view.schemes[0].Name()]
			}
			if ok && view.takes(c) {
				streams[v].cycles = append(streams[v].cycles, scored{c.Time, s, &p.test[i], result.Score})
			}
		}
	}
	for v, view := range views {
		if streams[v].person = p.id; len(streams[v].cycles) < minCycles || view.count(p.enrol) < minCycles {
			streams[v].cycles = nil
		}
	}
	return streams
}

func evidence(cycles []observed) []score.Evidence {
	all := make([]score.Evidence, len(cycles))
	for i, c := range cycles {
		all[i] = c.Evidence
	}
	return all
}
