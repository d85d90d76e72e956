package bmap

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/bubblemap/bubblemap/internal/lab/testenv/seeded"
)

func TestTheQuickEstimateChangesNoBitOfTheTable(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		centres := rapid.SliceOfN(rapid.Float64Range(-10, 10), 1, 128).Draw(t, "centres")
		slices.Sort(centres)
		bandwidth, n := rapid.Float64Range(minBandwidth, 3).Draw(t, "bandwidth"), float64(len(centres))
		for x := -maxLogOdds; x <= maxLogOdds; x += knotSpacing {
			var whole float64
			for _, z := range centres {
				whole += math.Erfc((z - x) / (bandwidth * math.Sqrt2))
			}
			if got, want := shareBelow(centres, x, bandwidth), float32(whole/2/n); got != want {
				t.Fatalf("at %g: got %g, want %g", x, got, want)
			}
		}
	})
}

func TestTheEstimateOfErfcIsWellWithinItsDoubt(t *testing.T) {
	for x := erfcFrom - 1.0; x < erfcTo; x += 0.0007 {
		if got, want := estimateErfcs([]float64{x}, 0, 1), math.Erfc(x); math.Abs(got-want) > 1e-10*want {
			t.Fatalf("erfc(%g) is %g, and the estimate %g", x, want, got)
		}
	}
}
