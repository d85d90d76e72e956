//go:build !purego

package event

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

// lanes says, for each of eight differences of one width, which four bytes hold it,
// by how far it is shifted in them, and which bits are then its own.
type lanes struct{ bytes, shifts, masks [8]uint32 }

// lanesByWidth ends at the width of which eight differences fill 16 bytes.
var lanesByWidth = func() (all [17]lanes) {
	for width := range uint32(len(all)) {
		for i := range uint32(8) {
			l, bit := &all[width], i*width
			l.bytes[i], l.shifts[i], l.masks[i] = 0x03020100+bit/8*0x01010101, bit%8, 1<<width-1
		}
	}
	return all
}()

// unpackEights is [unpackRest] for as many whole eights as it can do with AVX2. It
// returns how many numbers it wrote, and the last.
func unpackEights[T int32 | float32](packed *blockBytes, width uint, base, n int32, out []T, scale T) (done int, last int32) {
	if !cpu.X86.HasAVX2 || width >= uint(len(lanesByWidth)) || len(out) < 8 {
		return 0, n
	}
	if T(1)/2 == 0 {
		scale = 0
	}
	return len(out) &^ 7, unpackAVX2(packed, &lanesByWidth[width], unsafe.Pointer(&out[0]), width, len(out)/8, base, n, float32(scale))
}

// unpackAVX2 writes whole numbers if scale is 0, and floats if not.
//
//go:noescape
func unpackAVX2(packed *blockBytes, l *lanes, out unsafe.Pointer, width uint, eights int, base, n int32, scale float32) int32
