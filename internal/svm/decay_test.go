package svm

import (
	"math"
	"testing"
)

func TestDecayIsTheExponential(t *testing.T) {
	for x := float32(-1); x < 200; x += 0.003 {
		if got, want := float64(decay(x)), math.Exp(-float64(max(x, 0))); !(math.Abs(got-want) <= 4e-6*want+1e-17) {
			t.Fatalf("at %g, got %g, want %g", x, got, want)
		}
	}
}
