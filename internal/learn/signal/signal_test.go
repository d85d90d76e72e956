package signal_test

import (
	"math"
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/learn/signal"
)

func near(a, b float32) bool { return math.Abs(float64(a-b)) < 1e-4 }

func TestResample(t *testing.T) {
	for name, c := range map[string]struct {
		times        []int32
		values, want []float32
	}{
		"a slow ramp":         {[]int32{0, 30}, []float32{0, 30}, []float32{5, 15, 25}},
		"a ramp with jitter":  {[]int32{0, 3, 4, 17, 29, 30}, []float32{0, 3, 4, 17, 29, 30}, []float32{5, 15, 25}},
		"a fast zigzag":       {[]int32{0, 5, 10, 15, 20}, []float32{0, 2, 0, 2, 0}, []float32{1, 1, 0}},
		"a repeated time":     {[]int32{0, 15, 15, 30}, []float32{0, 0, 4, 4}, []float32{0, 2, 4}},
		"one sample":          {[]int32{12}, []float32{7}, []float32{7, 7, 7}},
		"samples from before": {[]int32{-20, -10, 40}, []float32{9, -10, 40}, []float32{5, 15, 25}},
	} {
		for axis := range 3 {
			var got [3][3]float32
			values := slices.Repeat([][]float32{make([]float32, len(c.times))}, 3)
			values[axis] = c.values
			signal.Resample(got[0][:], got[1][:], got[2][:], event.Series{DT: c.times, X: values[0], Y: values[1], Z: values[2]}, 0, 10)
			if !slices.EqualFunc(got[axis][:], c.want, near) {
				t.Errorf("%s, axis %d: got %v, want %v", name, axis, got, c.want)
			}
		}
	}
}

func TestRunsEndAtGaps(t *testing.T) {
	zeros := make([]float32, 5)
	var spans []int32
	for run := range signal.Runs(event.Series{DT: []int32{0, 10, 20, 31, 35}, X: zeros, Y: zeros, Z: zeros}, 10) {
		spans = append(spans, signal.Span(run))
	}
	if !slices.Equal(spans, []int32{20, 4}) {
		t.Errorf("the spans are %v, want 20 and 4", spans)
	}
}

func TestCloudOfPointsOnALine(t *testing.T) {
	// Both points lie 5 from their mean, along (3, 4, 0).
	c := signal.Summarise(event.Series{X: []float32{997, 1003}, Y: []float32{-4, 4}, Z: []float32{2, 2}})
	along, across := c.Split(signal.Vector{3, 4, 0}.Unit())
	sideways, _ := c.Split(signal.Vector{1, 0, 0})
	got := []float32{c.Mean[0], c.Spread(), along, across * across, sideways, c.Correlations(1e-3)[0]}
	if want := []float32{1000, 5, 5, 0, 3, 1}; !slices.EqualFunc(got, want, near) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestThinSpreadsEvenly(t *testing.T) {
	if got := signal.Thin([]int{0, 1, 2, 3, 4, 5, 6, 7, 8}, 3); !slices.Equal(got, []int{1, 4, 7}) {
		t.Errorf("got %v, want the middle of each third", got)
	}
}
