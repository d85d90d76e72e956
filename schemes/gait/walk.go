package gait

import (
	"slices"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/internal/learn/vector"
	"github.com/bubblemap/bubblemap/schemes"
)

const (
	step        = 40   // ms between the points of a walk: 25 Hz
	sliceLength = 5000 // ms, about
	minLength   = 3000 // ms: two slow strides
	maxGap      = 450  // ms: one lost sample at 5 Hz
	maxSlices   = 12   // of one cycle; bounds the cost of any input

	// usualPoints is room for the longest slice, which can then be worked on the stack.
	usualPoints = 3 * sliceLength / 2 / step

	minBounce     = 0.6 // m/s² of deviation along gravity
	minRegularity = 0.3 // autocorrelation at one stride
	minStride     = 600 / step
	maxStride     = 1500 / step
)

// walk is a few seconds of walking, split along and across gravity so that it
// does not matter which way round the phone lies.
type walk struct {
	accel, gyro components // gyro is empty if the device gave none
	// echo is the autocorrelation of the vertical acceleration, by lag.
	echo   [maxStride + 2]float32
	stride int // the lag of two steps
}

type components struct{ vertical, horizontal []float32 }

// walks cuts each unbroken run of the accelerometer into slices, and keeps those
// in which the phone bounces at the pace of steps.
func walks(c *schemes.Cycle) []*walk {
	var found []*walk
	for run := range signal.Runs(c.Accel, maxGap) {
		span := signal.Span(run)
		if span < minLength {
			continue
		}
		count := (span + sliceLength/2) / sliceLength
		for i := range count {
			if w := newWalk(run, c.Gyro, run.DT[0]+i*(span/count), span/count); w != nil {
				found = append(found, w)
			}
			if len(found) == maxSlices {
				return found
			}
		}
	}
	return found
}

func newWalk(accel, gyro event.Series, from, length int32) *walk {
	cloud := signal.Summarise(signal.Between(accel, from, from+length))
	up := cloud.Mean.Unit()
	if bounce, _ := cloud.Split(up); bounce < minBounce {
		return nil
	}
	w := &walk{accel: split(accel, up, from, length)}
	if !w.findStride() {
		return nil
	}
	for run := range signal.Runs(signal.Between(gyro, from, from+length), maxGap) {
		if signal.Span(run) >= length-maxGap {
			w.gyro = split(run, up, from, length)
		}
	}
	return w
}

func split(s event.Series, up signal.Vector, from, length int32) components {
	n := int(length / step)
	grid := make([]float32, 2*n)
	x, y, z := grid[:n], grid[n:], slices.Grow(make([]float32, 0, usualPoints), n)[:n]
	signal.Resample(x, y, z, s, from, step)
	upX, upY, upZ := up[0], up[1], up[2]
	for i, vx := range x {
		vy, vz := y[i], z[i] // not a Vector, which would go through memory
		along := vx*upX + vy*upY + vz*upZ
		x[i], y[i] = along, signal.Sqrt(max(vx*vx+vy*vy+vz*vz-along*along, 0))
	}
	return components{x, y}
}

// findStride looks for the lag at which the vertical acceleration repeats best.
func (w *walk) findStride() bool {
	mean, deviation := signal.Moments(w.accel.vertical)
	if deviation < minBounce/2 { // it was a vibration, too fast for the grid
		return false
	}
	n := len(w.accel.vertical)
	padded := append(make([]float32, 0, usualPoints+len(w.echo)), make([]float32, n+len(w.echo))...)
	for i, v := range w.accel.vertical {
		padded[i] = (v - mean) / deviation
	}
	vector.Products(w.echo[:], padded, padded[:n], 1)
	for lag := range w.echo {
		w.echo[lag] /= float32(n - lag)
	}
	for lag := minStride; lag <= maxStride; lag++ {
		peak := w.echo[lag] > w.echo[lag-1] && w.echo[lag] >= w.echo[lag+1]
		if peak && (w.stride == 0 || w.echo[lag] > w.echo[w.stride]) {
			w.stride = lag
		}
	}
	// What turns round within one point of the grid shakes at over 6 Hz: a machine.
	return w.echo[1] > 0 && w.stride > 0 && w.echo[w.stride] >= minRegularity
}
