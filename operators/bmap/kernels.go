package bmap

import (
	"math"
	"sync"
)

// shareBelow returns the mean share of Gaussian kernels that lies below x. Their
// centres rise.
//
// A table of these is made whenever a device wakes. So a quick estimate comes first,
// and serves wherever it is sure to round to the same 32 bits as the exact sum.
func shareBelow(centres []float64, x, bandwidth float64) float32 {
	const doubt = 1e-9 // over ten times the estimate's error
	n, width := float64(len(centres)), bandwidth*math.Sqrt2
	about := estimateErfcs(centres, x, width) / 2 / n
	if share := float32(about * (1 - doubt)); share == float32(about*(1+doubt)) {
		return share
	}
	var sum float64
	for _, z := range centres {
		sum += math.Erfc((z - x) / width)
	}
	return float32(sum / 2 / n)
}

// Below erfcFrom, erfc is 2. Above erfcTo, it is far too small for 32 bits.
const (
	erfcFrom, erfcTo = -6, 12
	erfcSteps        = 32 // to a unit
)

// erfcSeries holds the start of erfc's Taylor series at each step.
var erfcSeries = sync.OnceValue(func() *[(erfcTo-erfcFrom)*erfcSteps + 1][10]float64 {
	var all [(erfcTo-erfcFrom)*erfcSteps + 1][10]float64
	for i := range all {
		x := erfcFrom + float64(i)/erfcSteps
		all[i][0] = math.Erfc(x)
		// The coefficients of the derivative, each of which follows from the two before.
		before, slope := 0.0, -2/math.SqrtPi*math.Exp(-x*x)
		for k := 1; k < len(all[i]); k++ {
			all[i][k] = slope / float64(k)
			before, slope = slope, -2*(x*slope+before)/float64(k)
		}
	}
	return &all
})

func estimateErfcs(centres []float64, x, width float64) (sum float64) {
	series, scale := erfcSeries(), 1/width
	for _, z := range centres {
		at := (z - x) * scale
		if at <= erfcFrom {
			sum += 2
			continue
		} else if at >= erfcTo {
			break
		}
		step := int((at-erfcFrom)*erfcSteps + 0.5)
		c, d := &series[step], at-(erfcFrom+float64(step)/erfcSteps)
		dd := d * d
		sum += c[0] + dd*(c[2]+dd*(c[4]+dd*(c[6]+dd*c[8]))) + d*(c[1]+dd*(c[3]+dd*(c[5]+dd*(c[7]+dd*c[9]))))
	}
	return sum
}
