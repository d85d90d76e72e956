package signal

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSortedAgreesWithTheStandardSort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, spread := range []float64{0, 1e-12, 1, 1e30} {
		var values []float32
		for range 200 {
			values = append(values, float32(spread*random.NormFloat64()/random.Float64()))
			if got := Sorted(nil, values); !slices.Equal(got, slices.Sorted(slices.Values(values))) {
				t.Fatalf("got %v", got)
			}
		}
	}
}
