package versioned

import (
	"encoding/binary"
	"math"

	"github.com/x448/float16"
)

// The kinds of CBOR item, for the few types that write themselves.
const (
	Unsigned = 0 << 5
	Bytes    = 2 << 5
	Text     = 3 << 5
	Array    = 4 << 5
	Map      = 5 << 5
)

// The low bits of a head say where its number is, if that is over 23.
const (
	inOneByte   = 24
	inTwoBytes  = 25
	inFourBytes = 26

	half   = 7<<5 | inTwoBytes
	single = 7<<5 | inFourBytes
)

// AppendHead appends the start of an item: its kind, and its value or length.
func AppendHead(data []byte, kind byte, n uint32) []byte {
	switch {
	case n < inOneByte:
		return append(data, kind|byte(n))
	case n <= math.MaxUint8:
		return append(data, kind|inOneByte, byte(n))
	case n <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(append(data, kind|inTwoBytes), uint16(n))
	}
	return binary.BigEndian.AppendUint32(append(data, kind|inFourBytes), n)
}

// AppendFloat appends a number in the shortest form that is exact, as [Marshal] does.
func AppendFloat(data []byte, v float32) []byte {
	const beyondHalf = 1<<13 - 1 // the bits of a mantissa that 16 bits have no room for
	bits := math.Float32bits(v)
	if bits&beyondHalf == 0 {
		if short := float16.Fromfloat32(v); short.Float32() == v {
			return binary.BigEndian.AppendUint16(append(data, half), short.Bits())
		}
	}
	return binary.BigEndian.AppendUint32(append(data, single), bits)
}
