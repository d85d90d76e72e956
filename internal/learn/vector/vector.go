// Package vector holds the inner loops of the SVM and of the nearest-neighbour
// search. They use AVX2 where the processor has it, and give the same bits with
// and without it.
package vector

//go:generate go run -C generate . -out ../kernels_amd64.s -stubs ../kernels_amd64.go -pkg vector

import (
	"math"
	"sync/atomic"
)

// lanes is the number of values in a vector register.
const lanes = 8

var portable atomic.Bool

// UsePortable turns the vector instructions off in this process, until the
// function that it returns is called.
func UsePortable() (restore func()) {
	portable.Store(true)
	return func() { portable.Store(false) }
}

// Dot returns a·b, where b is at least as long as a.
func Dot(a, b []float32) float32 {
	var out [1]float32
	Products(out[:], b, a, 0)
	return out[0]
}

// Products sets each out[i] to the dot product of x and the row that starts at
// rows[i*stride]. Rows may overlap.
func Products(out, rows, x []float32, stride int) {
	if len(out) > 0 && (stride < 0 || (len(out)-1)*stride+len(x) > len(rows)) {
		panic("vector: a row is out of range")
	}
	if hasAVX2 && !portable.Load() {
		products(out, rows, x, stride)
		return
	}
	for i := range out {
		// The sums are taken in the order of the vector instructions. A conversion
		// keeps the compiler from fusing a product with its sum.
		var s [lanes]float32
		for j, v := range rows[i*stride:][:len(x)] {
			s[j%lanes] += float32(v * x[j])
		}
		out[i] = ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]))
	}
}

// Gaussians turns each product x·vᵢ in out into exp(−gamma·‖x − vᵢ‖²), given that
// own is ‖x‖² and norms[i] is ‖vᵢ‖².
func Gaussians(out, norms []float32, own, gamma float32) {
	norms, done := norms[:len(out)], 0
	if hasAVX2 && !portable.Load() {
		done = len(out) - len(out)%lanes
		gaussians(out[:done], norms, own, gamma)
	}
	for i := done; i < len(out); i++ {
		out[i] = decay(gamma * ((own + norms[i]) - (out[i] + out[i])))
	}
}

// decay returns exp(−x) to a few parts in a million, and 1 for a negative x, which
// rounding can make of a distance.
func decay(x float32) float32 {
	const last = 40 // products of smaller kernels would be subnormal, and slow
	if !(x < last) {
		return 0
	}
	x = max(x, 0)
	halvings := int32(float32(x*math.Log2E) + 0.5)
	r := float32(float32(halvings)*math.Ln2) - x
	series := float32(1.0 / 720)
	for _, c := range [...]float32{1.0 / 120, 1.0 / 24, 1.0 / 6, 1.0 / 2, 1, 1} {
		series = float32(series*r) + c
	}
	return series * math.Float32frombits(uint32(127-halvings)<<23)
}
