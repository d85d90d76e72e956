package gait

import (
	"math"

	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/internal/learn/vector"
	"github.com/bubblemap/bubblemap/schemes"
)

const (
	// A point of the time-delay embedding is this many samples in a row, of the
	// vertical and the horizontal acceleration: most of a stride.
	delays = 20
	// A trace is those two in turn, sample by sample, so that a point is simply
	// this many values in a row.
	dimensions = 2 * delays

	traceLength       = 2 * 2400 / step // two strides: every phase, with its delays
	maxTemplateValues = 2000            // 40 s of walking
	probes            = 4               // points of each slice that are matched
)

// appendTrace appends the acceleration, in steps of 1/16 m/s², which is finer
// than one stride differs from the next and is stored in fewer bytes.
func (w *walk) appendTrace(row schemes.Row) schemes.Row {
	const gravity = 9.8
	round := func(v float32) float32 { return float32(math.RoundToEven(float64(v)*16)) / 16 }
	for i, v := range w.accel.vertical {
		row = append(row, round(v-gravity), round(w.accel.horizontal[i]))
	}
	return row
}

// template is traces of the owner's walking, spread over the enrolment.
type template [][]float32

func newTemplate(rows []schemes.Row) template {
	var t template
	for _, row := range signal.Thin(rows, maxTemplateValues/traceLength) {
		trace := row[width:]
		t = append(t, append([]float32(nil), trace[:min(len(trace), traceLength)]...))
	}
	return t
}

// distance returns how far points of the trace lie from their nearest neighbours
// in the template, relative to their own size, on a log scale.
func (t template) distance(trace []float32) float64 {
	var sum float64
	for p := range probes {
		at := 2 * (p * (len(trace) - dimensions) / 2 / (probes - 1))
		point := trace[at : at+dimensions]
		size := vector.Dot(point, point)
		nearest := float32(math.MaxFloat32)
		for _, own := range t {
			nearest = min(nearest, closest(own, point))
		}
		sum += float64(signal.Log((size+nearest)/(size+1), 0.01))
	}
	return sum / probes
}

// closest returns the least ‖q‖² − 2q·point over the points q of a trace: the
// squared distance, but for the point's own size.
func closest(trace, point []float32) float32 {
	products := make([]float32, (len(trace)-dimensions)/2+1)
	vector.Products(products, trace, point, 2)
	size := vector.Dot(trace[:dimensions], trace)
	least := size - 2*products[0]
	for i, product := range products[1:] {
		gone, come := trace[2*i:], trace[2*i+dimensions:]
		size += come[0]*come[0] + come[1]*come[1] - gone[0]*gone[0] - gone[1]*gone[1]
		least = min(least, size-2*product)
	}
	return least
}
