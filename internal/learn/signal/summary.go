// Package signal has the arithmetic that the schemes share: it resamples
// sensors, measures strokes and summarises values. It knows nothing of people
// or models.
package signal

import (
	"math"
	"slices"
)

// Moments returns the mean and the standard deviation of values, which must not
// be empty.
func Moments(values []float32) (mean, deviation float32) {
	var sum, squares float64
	origin := values[0] // keeps a large mean from swamping a small deviation
	for _, v := range values {
		d := float64(v - origin)
		sum += d
		squares += d * d
	}
	n := float64(len(values))
	return origin + float32(sum/n), float32(math.Sqrt(max(squares/n-sum*sum/(n*n), 0)))
}

// Quantile interpolates in sorted values, which must not be empty.
func Quantile[T float32 | float64](sorted []T, p float64) T {
	at := p * float64(len(sorted)-1)
	i := int(at)
	if i+1 >= len(sorted) {
		return sorted[len(sorted)-1]
	}
	return sorted[i] + T(at-float64(i))*(sorted[i+1]-sorted[i])
}

// Log returns log(x + floor). The floor is the size below which differences in
// x are noise.
func Log(x, floor float32) float32 { return float32(math.Log(float64(max(x, 0) + floor))) }

// Sqrt is the square root of a float32.
func Sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }

// Thin returns at most limit of the items, evenly spaced and in order. The
// result may share memory with items.
func Thin[T any](items []T, limit int) []T {
	if len(items) <= limit {
		return items
	}
	kept := make([]T, limit)
	for i := range kept {
		kept[i] = items[(2*i+1)*len(items)/(2*limit)]
	}
	return kept
}

// Sorted returns a few hundred values in order. Dealing them into even buckets
// leaves little to compare, and takes a fraction of a general sort's time.
// It uses the buffer's memory if there is enough.
func Sorted(buffer, values []float32) []float32 {
	const buckets = 256
	low, high := values[0], values[0]
	for _, v := range values {
		if v < low { // min and max are slower, since they mind NaN
			low = v
		}
		if v > high {
			high = v
		}
	}
	scale := (buckets - 1) / (high - low + 1e-9)
	var starts [buckets + 1]int32
	for _, v := range values {
		starts[int(uint8(int32((v-low)*scale)))+1]++
	}
	var total int32
	for i, count := range &starts {
		total += count
		starts[i] = total
	}
	sorted := slices.Grow(buffer[:0], len(values))[:len(values)]
	for _, v := range values {
		bucket := uint8(int32((v - low) * scale))
		sorted[starts[bucket]] = v
		starts[bucket]++
	}
	for i := range sorted {
		for j := i; j > 0 && sorted[j] < sorted[j-1]; j-- {
			sorted[j], sorted[j-1] = sorted[j-1], sorted[j]
		}
	}
	return sorted
}
