package gmm_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/bubblemap/bubblemap/internal/learn/gmm"
)

func TestFitRecoversTheMixtureThatMadeThePoints(t *testing.T) {
	const far = 6e6 // as on the earth's surface
	want := gmm.Mixture{{Mean: gmm.Point{0, 0, far}, Variance: 4, Weight: 0.75}, {Mean: gmm.Point{8, 0, far}, Variance: 9, Weight: 0.25}}
	random := rand.New(rand.NewPCG(1, 1))
	var points []gmm.Point
	for _, c := range want {
		for range int(c.Weight * 4000) {
			deviation := math.Sqrt(c.Variance)
			points = append(points, gmm.Point{c.Mean[0] + deviation*random.NormFloat64(), deviation * random.NormFloat64(), far})
		}
	}
	got := gmm.Mixture{{Mean: gmm.Point{-3, 2, far}, Variance: 20, Weight: 0.5}, {Mean: gmm.Point{5, -2, far}, Variance: 20, Weight: 0.5}}
	got.Fit(points, 50, 0.1)
	for k, c := range got {
		if !(c.Mean.SquaredDistance(want[k].Mean) < 0.1 && math.Abs(c.Variance/want[k].Variance-1) < 0.1 && math.Abs(c.Weight-want[k].Weight) < 0.02) {
			t.Errorf("component %d is %+v, want %+v", k, c, want[k])
		}
	}
}

func TestEqualPointsStopAtTheLeastVariance(t *testing.T) {
	m := gmm.Mixture{{Variance: 1, Weight: 0.5}, {Mean: gmm.Point{1000}, Variance: 1, Weight: 0.5, Fixed: true}}
	m.Fit(make([]gmm.Point, 8), 3, 0.25)
	if m[0].Variance != 0.25 || m[0].Weight != 0.9 || m[1].Weight != 0.1 || m[1].Mean[0] != 1000 {
		t.Errorf("got %+v, want variance 0.25 and weights of 9 and 1 in 10", m)
	}
}
