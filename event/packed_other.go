//go:build !amd64 || purego

package event

// unpackEights leaves the whole block to [unpackRest].
func unpackEights[T int32 | float32](_ *blockBytes, _ uint, _, n int32, _ []T, _ T) (done int, last int32) {
	return 0, n
}
