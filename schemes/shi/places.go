package shi

import (
	"cmp"
	"math"
	"slices"

	"github.com/bubblemap/bubblemap/internal/learn/gmm"
	"github.com/bubblemap/bubblemap/internal/learn/signal"
)

const (
	maxPlaces   = 28
	placeRadius = 60 // m within which fixes start out as one place
	minSpread   = 15 // m: no fix is better than this indoors
	maxFixes    = 3000
	rounds      = 8
)

// surroundings are the deviations, in metres, of components around the owner's
// main place that take in everywhere else: the district, the region, the world.
var surroundings = [...]float64{1e3, 3e4, earthRadius}

// places is a Gaussian mixture of where the owner goes, whose weights depend on
// the time of day. Strangers are other weights on the same components.
type places struct {
	Mixture gmm.Mixture `cbor:"1,keyasint"`
	// Owner and Strangers are factors on each component's weight.
	Owner     [][periods]float32 `cbor:"2,keyasint"`
	Strangers []float32          `cbor:"3,keyasint"`
}

func learnPlaces(own, others []observation) *places {
	own, others = signal.Thin(own, maxFixes), signal.Thin(others, maxFixes)
	points := make([]gmm.Point, len(own))
	for i, o := range own {
		points[i] = o.position
	}
	p := &places{Mixture: seed(points)}
	p.Mixture.Fit(points, rounds, minSpread*minSpread)

	// A period with few fixes leans on the whole day.
	const priorFixes = 10
	ownVisits, ownTotal := p.visits(own)
	otherVisits, _ := p.visits(others)
	share := cohortShare(len(others))
	for k, c := range p.Mixture {
		var factors [periods]float32
		var theirs float64
		for t := range periods {
			weight := (smooth(&ownVisits[k], t) + priorFixes*c.Weight) / (smooth(&ownTotal, t) + priorFixes)
			factors[t] = float32(weight / c.Weight)
			theirs += otherVisits[k][t] / float64(max(len(others), 1))
		}
		assumed := mimicry * c.Weight
		if c.Fixed {
			assumed += (1 - mimicry) / float64(len(surroundings))
		}
		p.Owner = append(p.Owner, factors)
		p.Strangers = append(p.Strangers, float32((share*theirs+(1-share)*assumed)/c.Weight))
	}
	return p
}

// seed starts a component at each of the spots where fixes gather most.
func seed(points []gmm.Point) gmm.Mixture {
	var m gmm.Mixture
	for _, p := range points {
		k := slices.IndexFunc(m, func(c gmm.Component) bool { return p.SquaredDistance(c.Mean) < placeRadius*placeRadius })
		if k < 0 {
			k, m = len(m), append(m, gmm.Component{Mean: p, Variance: placeRadius * placeRadius / 4})
		}
		m[k].Weight += 1 / float64(len(points))
	}
	slices.SortStableFunc(m, func(a, b gmm.Component) int { return cmp.Compare(b.Weight, a.Weight) })
	// A spot seen once was passed through, and is left to the surroundings.
	n := 1
	for n < min(len(m), maxPlaces) && m[n].Weight > 1.5/float64(len(points)) {
		n++
	}
	m = m[:n]
	for _, deviation := range surroundings {
		m = append(m, gmm.Component{Mean: m[0].Mean, Variance: deviation * deviation, Weight: 0.02, Fixed: true})
	}
	return slices.Clone(m)
}

// visits shares the fixes out among the components, by period.
func (p *places) visits(fixes []observation) (each [][periods]float64, total [periods]float64) {
	each = make([][periods]float64, len(p.Mixture))
	posterior := make([]float64, len(p.Mixture))
	for _, o := range fixes {
		p.Mixture.Posterior(posterior, o.position)
		for k, share := range posterior {
			each[k][o.period] += share
		}
		total[o.period]++
	}
	return each, total
}

func (p *places) logRatio(o observation) float64 {
	var posterior [maxPlaces + len(surroundings)]float64
	p.Mixture.Posterior(posterior[:], o.position)
	var owner, strangers float64
	for k := range p.Mixture {
		owner += posterior[k] * float64(p.Owner[k][o.period])
		strangers += posterior[k] * float64(p.Strangers[k])
	}
	return math.Log(strangers / owner)
}

func (p *places) valid() bool {
	n := len(p.Mixture)
	return 0 < n && n <= maxPlaces+len(surroundings) && len(p.Owner) == n && len(p.Strangers) == n
}
