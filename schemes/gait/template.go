package gait

import (
	"math"

	"gonum.org/v1/gonum/blas/gonum"

	"github.com/bubblemap/bubblemap/internal/signal"
	"github.com/bubblemap/bubblemap/schemes"
)

const (
	// A point of the time-delay embedding is this many samples in a row, of the
	// vertical and the horizontal acceleration: most of a stride.
	delays = 20
	// A trace is those two in turn, sample by sample, so that a point is simply
	// this many values in a row.
	dimensions = 2 * delays

	maxTemplateValues = 2000 // 40 s of walking
	probes            = 4    // points of each slice that are matched
)

// vector is gonum's BLAS, which has vector instructions and a portable fallback.
var vector gonum.Implementation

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
	const traceLength = 2 * 2400 / step // two strides: every phase, with its delays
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
		size := vector.Sdot(dimensions, point, 1, point, 1)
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
	size := vector.Sdot(dimensions, trace, 1, trace, 1)
	least := float32(math.MaxFloat32)
	for i := 0; ; i += 2 {
		if d := size - 2*vector.Sdot(dimensions, trace[i:], 1, point, 1); d < least {
			least = d
		}
		end := i + dimensions
		if end+2 > len(trace) {
			return least
		}
		size += trace[end]*trace[end] + trace[end+1]*trace[end+1] - trace[i]*trace[i] - trace[i+1]*trace[i+1]
	}
}
