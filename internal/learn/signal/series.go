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

// Resample sets out[i] to the mean, over the step that begins at from + i·step,
// of the line through the samples. The line is level before the first sample
// and after the last. So it averages a fast sensor, interpolates a slow one, and
// is indifferent to jitter and repeated times. There must be a sample.
func Resample(out []float32, times []int32, values []float32, from, step int32) {
	next, _ := slices.BinarySearch(times, from)
	at := func(t int32) float32 { // times[next-1] < t ≤ times[next]
		if next == 0 || next == len(times) {
			return values[min(next, len(times)-1)]
		}
		share := float32(t-times[next-1]) / float32(times[next]-times[next-1])
		return values[next-1] + share*(values[next]-values[next-1])
	}
	t, v := from, at(from)
	for i := range out {
		end := t + step
		var area float32
		for ; next < len(times) && times[next] < end; next++ {
			area += float32(times[next]-t) * (v + values[next])
			t, v = times[next], values[next]
		}
		last := at(end)
		out[i] = (area + float32(end-t)*(v+last)) / float32(2*step)
		t, v = end, last
	}
}
