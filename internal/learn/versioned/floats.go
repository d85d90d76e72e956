package versioned

import (
	"errors"
	"math"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// Floats is stored without loss, in less room than an array. The first bytes of all
// the values are compressed together, then the second bytes, and so on. So signs and
// exponents take little room, and nor do the zeros that end a round number.
// It reads an array too.
type Floats []float32

const (
	floatBytes = 4
	// maxFloats bounds the memory that a damaged value can ask for.
	maxFloats = 1 << 20
)

// The options are constants and valid, so neither call can fail.
var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false), zstd.WithSingleSegment(true),
			zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithAllLitEntropyCompression(true), zstd.WithLowerEncoderMem(true))
		return e
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(floatBytes*maxFloats))
		return d
	})
)

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// MarshalCBOR implements cbor.Marshaler.
func (f Floats) MarshalCBOR() ([]byte, error) {
	if len(f) == 0 {
		return encoder.Marshal([]float32(f))
	}
	var packed []byte
	plane := make([]byte, len(f))
	for b := range floatBytes {
		for i, v := range f {
			plane[i] = byte(math.Float32bits(v) >> (8 * b))
		}
		packed = compressor().EncodeAll(plane, packed)
	}
	return encoder.Marshal(packed)
}

// UnmarshalCBOR implements cbor.Unmarshaler.
func (f *Floats) UnmarshalCBOR(data []byte) error {
	const byteString = 2
	if data[0]>>5 != byteString {
		return decoder.Unmarshal(data, (*[]float32)(f))
	}
	var packed []byte
	if err := decoder.Unmarshal(data, &packed); err != nil {
		return err
	}
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer)
	planes, err := decompressor().DecodeAll(packed, (*buffer)[:0])
	if err != nil {
		return err
	}
	*buffer = planes
	if len(planes)%floatBytes != 0 {
		return errors.New("a number is incomplete")
	}
	n := len(planes) / floatBytes
	*f = make(Floats, n)
	for i := range n {
		bits := uint32(planes[i]) | uint32(planes[n+i])<<8 | uint32(planes[2*n+i])<<16 | uint32(planes[3*n+i])<<24
		if byte(bits>>23) == 0xff {
			return errors.New("a number is not finite")
		}
		(*f)[i] = math.Float32frombits(bits)
	}
	return nil
}
