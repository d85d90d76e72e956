package score

import (
	"math"
	"slices"

	"github.com/bubblemap/bubblemap/internal/learn/sitting"
	"github.com/bubblemap/bubblemap/internal/learn/svm"
	"github.com/bubblemap/bubblemap/schemes"
)

// Profile is the calibrated models of one owner on one device. It never
// changes, and is safe for concurrent use.
type Profile struct {
	parts   []part
	reports []Report
	// behaviour is the parts that take part in a sitting.
	behaviour []sitting.Scheme
	// overlap is how much the schemes repeat each other, from 0 to 1; see fusion.
	overlap     float64
	calibration calibration
}

// part is one scheme that is in use.
type part struct {
	name        string
	model       schemes.Model
	sigmoid     svm.Sigmoid
	calibration calibration
	// weigh derives these from the calibration. The weight is that in the fused score.
	weight, separation, deviation float64
	// trust is its share beside the other schemes, and onlyDoubts marks context. A model
	// of format 1 was calibrated with all schemes fused alike, and goes on so.
	onlyDoubts bool
	trust      float64
	traits     sitting.Traits
	space      *sitting.Space  // nil in a one-class model, and in format 1
	gallery    sitting.Gallery // nil unless it adds to the margin
}

// Report says how training went for one scheme.
type Report struct {
	Scheme string
	// Used means that the scheme takes part in scores. If not, Reason says why.
	Used   bool
	Reason string
	// Cycles is how many of the owner's cycles had evidence for the scheme.
	Cycles int
	// Cohort is how many other people the model learnt from. It is 0 for a
	// one-class model.
	Cohort int
	// AUC is the area under the ROC curve of the calibration data: 0.5 is chance
	// and 1 is perfect. It is 0 if there were no strangers to measure it on.
	AUC float64
}

// Result is the score of one cycle, from 0 (the owner) to 1 (a stranger). Its
// values are rounded to 4 decimals, and are never quite 0 or 1.
type Result struct {
	// Score fuses the Parts.
	Score float64
	// Parts has the score of each scheme that had evidence.
	Parts map[string]float64
}

// Usable reports whether any scheme is in use.
func (p *Profile) Usable() bool { return len(p.parts) > 0 }

// Reports has an entry for each scheme, in the order given to [Train].
func (p *Profile) Reports() []Report { return slices.Clone(p.reports) }

// Score judges one cycle. It returns false if no scheme in use has evidence.
func (p *Profile) Score(e Evidence) (Result, bool) {
	var r Result
	var sum fusion
	for i := range p.parts {
		part := &p.parts[i]
		margin, ok := part.margin(e.Rows[part.name])
		if !ok {
			continue
		}
		if r.Parts == nil {
			r.Parts = map[string]float64{}
		}
		logOdds := part.logOdds(margin)
		r.Parts[part.name] = toScore(logOdds)
		sum.add(part, logOdds)
	}
	if r.Parts == nil {
		return Result{}, false
	}
	r.Score = toScore(sum.logOdds(p.overlap))
	return r, true
}

// Calibration returns fused scores of cycles that the models did not train on,
// in rising order, for bmap.Calibrate. There are at most 128 of each, and none
// if the profile is not usable. For a one-class model the strangers are assumed,
// not measured.
func (p *Profile) Calibration() (owner, strangers []float64) {
	return unpack(p.calibration.Owner), unpack(p.calibration.Strangers)
}

// Rank returns the share of the owner's calibration scores that lie below a
// score, with a tie counted as half. The profile must be usable.
func (p *Profile) Rank(score float64) float64 {
	own, steps := p.calibration.Owner, uint16(math.Round(score*resolution))
	below, _ := slices.BinarySearch(own, steps)
	upTo, _ := slices.BinarySearch(own, steps+1)
	return float64(below+upTo) / float64(2*len(own))
}

func judge(m schemes.Model, rows []schemes.Row) (float64, bool) {
	if len(rows) == 0 {
		return 0, false
	}
	margin, ok := m.Margin(rows)
	return margin, ok && finite(margin)
}

// maxLogOdds is the most that one scheme can claim: what 4 decimals can show.
const maxLogOdds = 9.2

func (p *part) logOdds(margin float64) float64 {
	return min(max(p.sigmoid.LogOdds(margin), -maxLogOdds), maxLogOdds)
}

// resolution is the number of steps from a score of 0 to one of 1.
const resolution = 10_000

func toScore(logOdds float64) float64 { return float64(toSteps(logOdds)) / resolution }

func toSteps(logOdds float64) uint16 {
	return uint16(min(max(math.Round(svm.Logistic(logOdds)*resolution), 1), resolution-1))
}
