//go:build !amd64

package vector

const hasAVX2 = false

func products(_, _, _ []float32, _ int)              { panic("vector: no kernel for this processor") }
func gaussians(_, _ []float32, _, _ float32)         { panic("vector: no kernel for this processor") }
func scatter(_, _, _ *[4]float32, _, _, _ []float32) { panic("vector: no kernel for this processor") }
