package score

import (
	"math"

	"github.com/bubblemap/bubblemap/schemes"
)

// Blend adds a cycle's external scores to the result of a device's own profile,
// which is the zero Result if it gave none. It returns false if there is no
// score at all.
//
// A device has one pair of bubbles, and alpha and beta are bmap's Anchor for them.
// Each external score is stretched so that its own bubbles fall on those. Nothing is
// known of how the sources depend on each other, so their log-odds are averaged.
func Blend(own Result, c *schemes.Cycle, external []schemes.External, alpha, beta float64) (Result, bool) {
	round := func(s float64) float64 { return math.Round(s*resolution) / resolution }
	sources := make([]float64, 0, 4)
	if len(own.Parts) > 0 {
		sources = append(sources, own.Score)
	}
	for _, x := range external {
		if s, ok := x.Score(c); ok {
			if own.Parts == nil {
				own.Parts = map[string]float64{}
			}
			own.Parts[x.Name] = round(s)
			sources = append(sources, stretch(round(s), x, alpha, beta))
		}
	}
	switch len(sources) {
	case 0:
		return Result{}, false
	case 1:
		own.Score = round(sources[0])
	default:
		var sum float64
		for _, s := range sources {
			s = min(max(s, 1.0/resolution), 1-1.0/resolution)
			sum += math.Log(s / (1 - s))
		}
		own.Score = round(1 / (1 + math.Exp(-sum/float64(len(sources)))))
	}
	return own, true
}

func stretch(s float64, from schemes.External, alpha, beta float64) float64 {
	switch {
	case s < from.Alpha:
		return alpha * s / from.Alpha
	case s > from.Beta:
		return beta + (1-beta)*(s-from.Beta)/(1-from.Beta)
	}
	return alpha + (beta-alpha)*(s-from.Alpha)/(from.Beta-from.Alpha)
}
