package event

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// maxPackedSamples is in one batch. It is about what [MaxBatchBytes] holds as floats,
// so packing lets no batch take more memory than it could before.
const maxPackedSamples = 40_000

// IsPacked reports whether a batch that [Decode] has read was in the packed form.
func IsPacked(data []byte) bool {
	data, maybeProto := sniff(data)
	for f := (fields{rest: data}); maybeProto && f.next(); {
		if f.number == packedField {
			return true
		}
	}
	return false
}

// readPacked reads a Packed message. An error that it returns costs the whole batch.
func (d *draft) readPacked(dec *Decoder, f *fields) error {
	for f.next() {
		switch f.number {
		case 1:
			d.t = float64(int64(f.varint()))
		case 7, 8, 9, 10, 11:
			name, message := sensors[f.number-firstSensor].name, f.message()
			p := readPackedSeries(message)
			if message.err != nil {
				d.note(name, message.err)
				continue
			}
			if d.packedSamples += p.count; d.packedSamples > maxPackedSamples {
				return flawError{ErrOversized, fmt.Sprintf("the batch has more than %d packed samples: send shorter batches", maxPackedSamples)}
			}
			i := f.number - firstSensor
			var err error
			d.inRange[i], err = p.unpack(dec, d.sensorFields()[i], sensors[i].limit)
			d.note(name, err)
			d.warnOfNumbers(name, message.unknown)
		default:
			f.skip()
		}
	}
	d.warnOfNumbers("packed", f.unknown)
	return f.err
}

type packedSeries struct {
	count int
	scale uint32
	data  []byte
}

func readPackedSeries(f *fields) (p packedSeries) {
	for f.next() {
		switch f.number {
		case 1:
			p.count = int(min(f.varint(), maxPackedSamples+1))
		case 2:
			p.scale = uint32(min(f.varint(), math.MaxUint32))
		case 3:
			f.is(protowire.BytesType)
			p.data = f.raw
		default:
			f.skip()
		}
	}
	return p
}

// unpack adds the samples to what is there. After an error there are none. It reports
// whether the blocks' widths alone show all times and values to be in range.
func (p packedSeries) unpack(dec *Decoder, into **Series, limit float32) (inRange bool, err error) {
	if p.count == 0 && len(p.data) == 0 {
		return false, nil
	}
	s := *into
	*into = nil
	if !slices.Contains(scales, p.scale) {
		return false, malformed("scale is %d: give 1, 2 or 5 times a power of ten, up to 100000", p.scale)
	}
	// No memory is taken for samples that the data is too short to hold.
	if blocks := (p.count + blockSize - 2) / blockSize; p.count == 0 || len(p.data) < 4*(1+2*blocks) {
		return false, p.mismatch()
	}
	if s == nil {
		s = dec.newSeries(13 * p.count)
	}
	if n := p.count; cap(s.X)+cap(s.Y)+cap(s.Z) == 0 {
		all := make([]float32, 3*n)
		s.X, s.Y, s.Z = all[:0:n], all[n:n:2*n], all[2*n:2*n]
	}
	data, bound, ok := unpackColumn(p.data, extend(&s.DT, p.count), 1)
	inRange = len(s.DT) == p.count && bound <= maxDT
	for _, axis := range [...]*[]float32{&s.X, &s.Y, &s.Z} {
		if ok {
			data, bound, ok = unpackColumn(data, extend(axis, p.count), float32(p.scale))
			inRange = inRange && float32(bound)/float32(p.scale) <= limit && len(*axis) == p.count
		}
	}
	if !ok || len(data) > 0 {
		return false, p.mismatch()
	}
	*into = s
	return inRange, nil
}

func (p packedSeries) mismatch() error {
	return malformed("the %d bytes of packed data are not four columns of %d samples", len(p.data), p.count)
}

// extend lengthens a column by n, and returns the new part.
func extend[T any](column *[]T, n int) []T {
	start := len(*column)
	*column = slices.Grow(*column, n)[:start+n]
	return (*column)[start:]
}

// unpackColumn fills out, which is not empty, and returns the data that follows. No
// number in the column is further from zero than the bound.
func unpackColumn[T int32 | float32](data []byte, out []T, scale T) (rest []byte, bound int64, ok bool) {
	last, size := consumeSint32(data)
	if size <= 0 {
		return nil, 0, false
	}
	out[0], data, bound = T(last)/scale, data[size:], abs(last)
	// Whole words are read past a block's end, so the last blocks are copied here.
	var spare blockBytes
	for out = out[1:]; len(out) > 0; {
		if len(data) == 0 || data[0] > 32 {
			return nil, 0, false
		}
		width, count := uint(data[0]), min(len(out), blockSize)
		base, size := consumeSint32(data[1:])
		end := 1 + size + (count*int(width)+7)/8
		if size <= 0 || end > len(data) {
			return nil, 0, false
		}
		packed := &spare
		if from := data[1+size:]; len(from) >= len(spare) {
			packed = (*blockBytes)(from)
		} else {
			copy(spare[:], from[:end-1-size])
		}
		bound = max(bound, abs(last)+blockSize*max(abs(base), int64(base)+1<<width))
		var done int
		if done, last = unpackEights(packed, width, base, last, out[:count], scale); done < count {
			last = unpackRest(packed, width, base, last, out[:count], done, scale)
		}
		data, out = data[end:], out[count:]
	}
	return data, bound, true
}

func abs(n int32) int64 { return max(int64(n), -int64(n)) }

// blockBytes has room for the widest block, and a word after it.
type blockBytes [4*blockSize + 8]byte

func (b *blockBytes) from(bit uint) uint64 {
	return binary.LittleEndian.Uint64(b[bit/8:]) >> (bit % 8)
}

// unpackRest carries a block on from the number n, which is the last of those done, and
// returns its last number.
func unpackRest[T int32 | float32](packed *blockBytes, width uint, base, n int32, out []T, done int, scale T) int32 {
	mask := uint64(1)<<width - 1
	for i := done; i < len(out); i++ {
		n += base + int32(packed.from(uint(i)*width)&mask)
		out[i] = T(n) / scale
	}
	return n
}

// consumeSint32 returns a size that is not positive if data begins with no such number.
func consumeSint32(data []byte) (n int32, size int) {
	v, size := binary.Uvarint(data)
	if v > math.MaxUint32 {
		return 0, 0
	}
	return int32(protowire.DecodeZigZag(v)), size
}
