package gait

import (
	"github.com/bubblemap/bubblemap/internal/learn/rowsvm"
	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/schemes"
)

// width is the number of statistics of a walk.
const width = 4*shapeWidth + 11

func (w *walk) appendStatistics(row schemes.Row) schemes.Row {
	// A parabola through the peak and its neighbours times the stride more finely than the grid.
	before, peak, after := w.echo[w.stride-1], w.echo[w.stride], w.echo[w.stride+1]
	stride := float32(w.stride) + (before-after)/(2*min(before-2*peak+after, -1e-6))
	halfway := max(w.echo[w.stride/2], w.echo[(w.stride+1)/2])
	row = append(row, stride, peak, halfway, w.echo[2], w.echo[4], correlation(w.accel.vertical, w.accel.horizontal))

	row = appendShape(appendShape(row, w.accel.vertical), w.accel.horizontal)
	if w.gyro.vertical == nil {
		var none [2*shapeWidth + 5]float32
		return rowsvm.AppendIf(row, false, none[:]...)
	}
	row = appendShape(appendShape(row, w.gyro.vertical), w.gyro.horizontal)
	return append(row,
		correlation(w.accel.vertical, w.gyro.vertical), correlation(w.accel.vertical, w.gyro.horizontal),
		correlation(w.accel.horizontal, w.gyro.vertical), correlation(w.accel.horizontal, w.gyro.horizontal),
		correlation(w.gyro.vertical, w.gyro.horizontal))
}

const shapeWidth = 9

// appendShape appends how one component's values are distributed, and how rough it is.
func appendShape(row schemes.Row, values []float32) schemes.Row {
	const floor = 0.01
	mean, deviation := signal.Moments(values)
	unit := deviation + floor
	var skew, change, skewOfChange float32
	for i, v := range values {
		z := (v - mean) / unit
		skew += z * z * z
		if i > 0 {
			d := (v - values[i-1]) / unit
			change += d * d
			skewOfChange += d * d * d
		}
	}
	n := float32(len(values))
	change = signal.Sqrt(change/n) + floor
	row = append(row, signal.Log(deviation, floor), skew/n, signal.Log(change, 0), skewOfChange/n/(change*change*change))

	sorted := signal.Sorted(make([]float32, 0, usualPoints), values)
	for _, p := range [...]float64{0.05, 0.25, 0.5, 0.75, 0.95} {
		row = append(row, signal.Quantile(sorted, p))
	}
	return row
}

func correlation(a, b []float32) float32 {
	var sa, sb, aa, bb, ab float64
	for i := range a {
		x, y := float64(a[i]), float64(b[i])
		sa, sb, aa, bb, ab = sa+x, sb+y, aa+x*x, bb+y*y, ab+x*y
	}
	n := float64(len(a))
	return float32(ab-sa*sb/n) / (signal.Sqrt(float32(max((aa-sa*sa/n)*(bb-sb*sb/n), 0))) + 1e-3)
}
