package signal

import (
	"iter"
	"slices"

	"github.com/bubblemap/bubblemap/event"
)

// Between returns the samples of s from one time up to, but without, another.
// It shares their memory.
func Between(s event.Series, from, to int32) event.Series {
	i, _ := slices.BinarySearch(s.DT, from)
	j, _ := slices.BinarySearch(s.DT, to)
	return cut(s, i, max(i, j))
}

func cut(s event.Series, i, j int) event.Series {
	return event.Series{DT: s.DT[i:j], X: s.X[i:j], Y: s.Y[i:j], Z: s.Z[i:j]}
}

// Span returns the milliseconds from the first sample to the last.
func Span(s event.Series) int32 {
	if len(s.DT) == 0 {
		return 0
	}
	return s.DT[len(s.DT)-1] - s.DT[0]
}

// Runs yields the stretches of s in which no gap is longer than maxGap.
func Runs(s event.Series, maxGap int32) iter.Seq[event.Series] {
	return func(yield func(event.Series) bool) {
		start := 0
		for i := range s.DT {
			if i+1 == len(s.DT) || s.DT[i+1]-s.DT[i] > maxGap {
				if !yield(cut(s, start, i+1)) {
					return
				}
				start = i + 1
			}
		}
	}
}

// Resample sets x[i], y[i] and z[i] to the mean, over the step that begins at
// from + i·step, of the line through the samples. The line is level before the first
// sample and after the last. So it averages a fast sensor, interpolates a slow one, and
// is indifferent to jitter and repeated times. There must be a sample.
func Resample(x, y, z []float32, s event.Series, from, step int32) {
	times := s.DT
	xs, ys, zs := s.X[:len(times)], s.Y[:len(times)], s.Z[:len(times)]
	next, _ := slices.BinarySearch(times, from)
	var vx, vy, vz float32 // the line at t
	// The round before the first only finds the line's value at from.
	for i, t := -1, from; i < len(x); i++ {
		end := from + int32(i+1)*step
		var ax, ay, az float32 // areas
		for ; next < len(times) && times[next] < end; next++ {
			width := float32(times[next] - t)
			ax, ay, az = ax+width*(vx+xs[next]), ay+width*(vy+ys[next]), az+width*(vz+zs[next])
			t, vx, vy, vz = times[next], xs[next], ys[next], zs[next]
		}
		var lx, ly, lz float32 // the line at end, where times[next-1] < end ≤ times[next]
		if next == 0 || next == len(times) {
			k := min(next, len(times)-1)
			lx, ly, lz = xs[k], ys[k], zs[k]
		} else {
			k := next - 1
			share := float32(end-times[k]) / float32(times[next]-times[k])
			lx, ly, lz = xs[k]+share*(xs[next]-xs[k]), ys[k]+share*(ys[next]-ys[k]), zs[k]+share*(zs[next]-zs[k])
		}
		if i >= 0 {
			width, whole := float32(end-t), float32(2*step)
			x[i], y[i], z[i] = (ax+width*(vx+lx))/whole, (ay+width*(vy+ly))/whole, (az+width*(vz+lz))/whole
		}
		t, vx, vy, vz = end, lx, ly, lz
	}
}
