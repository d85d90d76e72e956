package sitting

import (
	"math"

	"github.com/bubblemap/bubblemap/internal/learn/vector"
)

// weights gives the log-odds that the phone changed hands between two stretches of a
// sitting. They were fitted by logistic regression to the most doubtful moment of each
// trial; docs/accuracy.md says on what.
type weights struct {
	bias float64

	strange  float64 // how unlike the enrolled owner the later stretch scores
	offset   float64 // and how unlike the earlier one did already
	activity float64 // a change of activity explains a difference
	side     float64 // and so does one of hand

	noise      float64 // the log of the variance that so few rows leave
	later      float64 // the log of the later stretch's cycles
	earlier    float64 // and of the earlier one's
	separation float64 // the log of the scheme's separation

	distrust float64 // 1 less the scheme's trust, so that posture alone seldom locks
	second   float64 // another scheme has evidence too
}

var (
	withPoints = weights{
		bias: -8.2, strange: 3.35, offset: -0.5, activity: -2.8, side: -4.5,
		noise: -6.3, later: 1.15, earlier: -0.9, separation: -0.5, distrust: -4.2, second: 3.5,
	}
	scoresOnly = weights{
		bias: -10.5, strange: 5.25, offset: -1.3, activity: -1.5, side: -2,
		noise: -1.3, later: 2.45, separation: -0.25, distrust: -2, second: 1.35,
	}
)

// The weights of what the points add.
const (
	forDistance = 2.4  // the log of their squared distance, relative to people's spread
	maxDistance = 1.5  // beyond which a change of posture is as likely as one of hands
	forCosine   = -1.9 // between them, as seen from the average person
	forLength   = -0.5 // the logs of their squared lengths: far out, everyone varies more
	forLeaving  = 1.9  // how much the cosine with the enrolled owner has fallen
)

// drift is how far one person varies, however many rows there are.
const drift = 0.2

// verdict gathers the schemes' log-odds, each by its weight.
type verdict struct{ sum, second, weight, heaviest float64 }

// add takes what one scheme saw in the two stretches.
func (v *verdict) add(s *Scheme, before, after Summary) {
	if before.Cycles == 0 || after.Cycles == 0 {
		return
	}
	w, logOdds := &scoresOnly, 0.0
	if s.placed(before) && s.placed(after) {
		w, logOdds = &withPoints, s.Space.difference(before.Point, after.Point)
	}
	noise := float64(1/before.Weight + 1/after.Weight + drift)
	logOdds += w.bias + w.strange*float64(after.Strange) + w.offset*float64(before.Offset) +
		w.activity*math.Abs(float64(after.Active-before.Active)) + w.side*math.Abs(float64(after.Aside-before.Aside)) +
		w.noise*math.Log(noise) + w.later*math.Log(float64(after.Cycles)) + w.earlier*math.Log(float64(min(before.Cycles, maxSettled))) +
		w.separation*math.Log(max(s.Separation, 0.2)) + w.distrust*(1-s.Trust)
	weight := s.weight() / noise
	*v = verdict{v.sum + weight*logOdds, v.second + weight*w.second, v.weight + weight, max(v.heaviest, weight)}
}

func (v *verdict) logOdds() float64 {
	if v.weight == 0 {
		return math.Inf(-1)
	}
	const enough = 0.22 // of the heaviest scheme's weight, for the others to count in full
	return (v.sum + v.second*min((v.weight/v.heaviest-1)/enough, 1)) / v.weight
}

// weight is lower for a scheme that hardly tells the owner from strangers.
func (s *Scheme) weight() float64 { return s.Trust * min(max(s.Separation, 0.2), 4) }

// difference is the part of the log-odds that comes from the two points.
func (s *Space) difference(before, after Point) float64 {
	const floor = 0.02
	b, a, both := product(before, before), product(after, after), product(before, after)
	return forDistance*min(math.Log((max(a+b-2*both, 0)+floor)/float64(s.Spread)), maxDistance) +
		forCosine*(both+floor)/math.Sqrt((a+floor)*(b+floor)) +
		forLength*math.Log((a+5*floor)*(b+5*floor)) +
		forLeaving*(cosine(before, s.Owner)-cosine(after, s.Owner))
}

// product is the mean product of the coordinates.
func product(a, b []float32) float64 { return float64(vector.Dot(a, b)) / float64(len(a)) }

// cosine is drawn towards 0 for a point so near the origin that it has no direction.
func cosine(a, b []float32) float64 {
	const floor = 0.05
	return product(a, b) / math.Sqrt((product(a, a)+floor)*(product(b, b)+floor))
}

// Likeness says how far a sitting resembles the enrolled owner or an earlier sitting,
// whichever it resembles more: near 1 for one person, and about 0 for two.
func Likeness(all []Scheme, r, earlier Reference) float64 {
	var sum, weights float64
	for i := range all {
		s := &all[i]
		now, then := r.whole(s.Name), earlier.whole(s.Name)
		likeness := 0.5 * float64(max(then.Strange, 0)) // it scored as badly then
		if s.placed(now) {
			if likeness = cosine(now.Point, s.Space.Owner); s.placed(then) {
				likeness = max(likeness, cosine(now.Point, then.Point))
			}
		}
		weight := s.weight() * float64(now.Weight)
		sum, weights = sum+weight*likeness, weights+weight
	}
	return sum / max(weights, 1e-9)
}

// Same reports whether two sittings are plainly one person's. Where there are no points
// to compare, the enrolled model must take both for the owner's.
func Same(all []Scheme, a, b Reference) bool {
	const leastCosine = 0.55
	var agreement float64
	for i := range all {
		s := &all[i]
		x, y := a.whole(s.Name), b.whole(s.Name)
		weight := s.weight() * float64(min(x.Weight, y.Weight))
		if s.placed(x) && s.placed(y) {
			agreement += weight * (cosine(x.Point, y.Point) - leastCosine)
		} else {
			agreement -= weight * float64(max(x.Strange, y.Strange))
		}
	}
	return agreement > 0
}
