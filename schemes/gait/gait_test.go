package gait

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/bubblemap/bubblemap/schemes"
)

// record samples an accelerometer whose direction of gravity is up, except
// from 4 s to 6 s if it is to have a gap.
func record(hertz int32, gap bool, up [3]float64, bounce func(seconds float64) float64) *schemes.Cycle {
	c := &schemes.Cycle{End: 15_000}
	for dt := int32(0); dt < 15_000; dt += 1000 / hertz {
		if a, v := &c.Accel, 9.8+bounce(float64(dt)/1000); !gap || dt < 4000 || dt >= 6000 {
			a.DT = append(a.DT, dt)
			a.X, a.Y, a.Z = append(a.X, float32(v*up[0])), append(a.Y, float32(v*up[1])), append(a.Z, float32(v*up[2]))
		}
	}
	return c
}

// stride takes 1.1 s, and its two steps differ.
func stride(s float64) float64 { return 3*math.Sin(4*math.Pi*s/1.1) + math.Sin(2*math.Pi*s/1.1) }

func TestTheStrideIsTimedAtAnyRateAndAttitude(t *testing.T) {
	for _, hertz := range []int32{10, 50, 200} {
		for _, up := range [][3]float64{{0, 1, 0}, {0.6, -0.8, 0}} {
			for _, gap := range []bool{false, true} {
				rows := New().Features(record(hertz, gap, up, stride))
				if len(rows) != 3 {
					t.Errorf("%d Hz, gap %v: %d rows, want 3", hertz, gap, len(rows))
				}
				for _, row := range rows {
					if ms := float64(row[0]) * step; math.Abs(ms-1100) > 15 {
						t.Errorf("%d Hz, gap %v: a stride of %.0f ms, want 1100", hertz, gap, ms)
					}
				}
			}
		}
	}
}

func TestOtherMovementIsNotWalking(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for name, bounce := range map[string]func(float64) float64{
		"a tremor":     func(s float64) float64 { return stride(s) / 10 },
		"a rough road": func(float64) float64 { return 3 * random.NormFloat64() },
		"a lift":       func(s float64) float64 { return 2 * math.Sin(s) },
		"a motor":      func(s float64) float64 { return 3 * math.Sin(2*math.Pi*25*s) },
		"a machine":    func(s float64) float64 { return 3 * math.Sin(2*math.Pi*8*s) },
	} {
		if rows := New().Features(record(200, false, [3]float64{0, 0, 1}, bounce)); rows != nil {
			t.Errorf("%s gave %d rows", name, len(rows))
		}
	}
}

func TestClosestAgreesWithAPlainSearch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	values := make([]float32, 120+dimensions)
	for i := range values {
		values[i] = float32(random.NormFloat64())
	}
	trace := values[:120]
	for _, point := range [][]float32{values[120:], trace[:dimensions], trace[120-dimensions:]} {
		want := math.Inf(1)
		for at := 0; at+dimensions <= len(trace); at += 2 {
			var sum float64
			for i, p := range point {
				sum += math.Pow(float64(trace[at+i]-p), 2) - float64(p*p)
			}
			want = min(want, sum)
		}
		if got := closest(trace, point); math.Abs(float64(got)-want) > 1e-3 {
			t.Errorf("got %g, want %g", got, want)
		}
	}
}
