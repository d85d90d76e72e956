package enrol

import "math/bits"

// bitWriter appends numbers of any width, the highest bit first.
type bitWriter struct {
	data []byte
	n    int
}

func (w *bitWriter) put(v uint64, width int) {
	for i := width - 1; i >= 0; i-- {
		if w.n%8 == 0 {
			w.data = append(w.data, 0)
		}
		w.data[w.n/8] |= byte(v>>i&1) << (7 - w.n%8)
		w.n++
	}
}

func (w *bitWriter) flag(set bool) bool {
	var bit uint64
	if set {
		bit = 1
	}
	w.put(bit, 1)
	return set
}

// number writes an exponential Golomb code, which is shortest for a v of about
// order bits or fewer.
func (w *bitWriter) number(v, order int) {
	code := uint64(v<<1^v>>63) + 1<<order
	w.put(0, bits.Len64(code)-1-order)
	w.put(code, bits.Len64(code))
}

// bitReader reads what a bitWriter wrote. Past the end it fails, and gives zeros.
type bitReader struct {
	data   []byte
	n      int
	failed bool
}

func (r *bitReader) left() int { return 8*len(r.data) - r.n }

func (r *bitReader) get(width int) (v uint64) {
	if r.failed = r.failed || width > r.left(); r.failed {
		return 0
	}
	for range width {
		v = v<<1 | uint64(r.data[r.n/8]>>(7-r.n%8)&1)
		r.n++
	}
	return v
}

func (r *bitReader) flag() bool { return r.get(1) == 1 }

func (r *bitReader) number(order int) int {
	width := order
	for !r.flag() && !r.failed {
		width++
	}
	code := 1<<width + r.get(width) - 1<<order
	return int(code>>1) ^ -int(code&1)
}
