package event

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// docs/packed.md defines the packed form.
const (
	packedField = 14
	// blockSize is how many differences share a width.
	blockSize = 32
	// maxSteps is the most steps from zero that a float32 still tells apart.
	maxSteps = 1 << 23
)

// scales is the numbers of steps to a unit that a series may have. They are few, so
// that the scale of values that were once packed can be found again.
var scales = []uint32{1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000}

// Packed returns the batch as Protobuf with its sensors packed, in a quarter to a third
// of the bytes of [Batch.Proto]. It rounds their values to steps that are below a phone's
// noise: 0.001 m/s², 0.001 rad/s, 0.01 µT and 0.001 rad.
// Times, touches and events stay exact. [Decode] takes up to 40,000 packed samples.
func (b *Batch) Packed() []byte {
	return b.pack(func(s *Series, kind sensor) uint32 {
		return cmp.Or(s.exactScale(kind.scale), kind.scale)
	})
}

// PackedExactly is like [Batch.Packed], but changes no value. It is for passing on a
// batch that came packed. A sensor whose values are not whole steps is left as floats.
func (b *Batch) PackedExactly() []byte {
	return b.pack(func(s *Series, _ sensor) uint32 { return s.exactScale(math.MaxUint32) })
}

// pack writes each sensor at the scale that is chosen for it, or as floats if that is
// 0. What cannot be packed is written as floats too, for the reader to judge.
func (b *Batch) pack(choose func(*Series, sensor) uint32) []byte {
	var packed message
	packed.varint(1, uint64(b.T))
	rest := *b
	for i, field := range rest.sensorFields() {
		s := *field
		if s == nil || len(s.DT) == 0 || len(s.X) != len(s.DT) || len(s.Y) != len(s.DT) || len(s.Z) != len(s.DT) {
			continue
		}
		if series := s.pack(choose(s, sensors[i])); series != nil {
			packed.bytes(firstSensor+protowire.Number(i), series)
			*field = nil
		}
	}
	m := rest.protoOwner()
	m.bytes(packedField, packed)
	return rest.appendContent(m)
}

// exactScale returns the lowest scale, up to a limit, at which every value is a whole
// number of steps, or 0 if there is none.
func (s *Series) exactScale(limit uint32) uint32 {
	for _, scale := range scales {
		inexact := func(v float32) bool {
			n, ok := steps(v, scale)
			return !ok || math.Float32bits(float32(n)/float32(scale)) != math.Float32bits(v)
		}
		if scale <= limit && !slices.ContainsFunc(s.X, inexact) && !slices.ContainsFunc(s.Y, inexact) && !slices.ContainsFunc(s.Z, inexact) {
			return scale
		}
	}
	return 0
}

// steps rounds to the nearest step, and a half to the even one, so that it adds no bias.
func steps(v float32, scale uint32) (n int32, ok bool) {
	rounded := math.RoundToEven(float64(v) * float64(scale))
	return int32(rounded), math.Abs(rounded) <= maxSteps
}

// pack returns a PackedSeries, or nil if the scale cannot hold the values.
func (s *Series) pack(scale uint32) (m message) {
	if scale == 0 {
		return nil
	}
	data, column := appendColumn(make([]byte, 0, 4*len(s.DT)+32), s.DT), make([]int32, len(s.DT))
	for _, axis := range [...][]float32{s.X, s.Y, s.Z} {
		for i, v := range axis {
			var ok bool
			if column[i], ok = steps(v, scale); !ok {
				return nil
			}
		}
		data = appendColumn(data, column)
	}
	m.varint(1, uint64(len(s.DT)))
	m.varint(2, uint64(scale))
	m.bytes(3, data)
	return m
}

// appendColumn writes the first number, and then the differences in blocks.
func appendColumn(data []byte, column []int32) []byte {
	last := column[0]
	data = protowire.AppendVarint(data, protowire.EncodeZigZag(int64(last)))
	var room [blockSize]int32
	for block := range slices.Chunk(column[1:], blockSize) {
		differences := room[:len(block)]
		for i, n := range block {
			differences[i], last = n-last, n
		}
		base := slices.Min(differences)
		width := bits.Len32(uint32(slices.Max(differences) - base))
		data = protowire.AppendVarint(append(data, byte(width)), protowire.EncodeZigZag(int64(base)))
		pending, filled := uint64(0), 0
		for _, d := range differences {
			pending |= uint64(uint32(d-base)) << filled
			for filled += width; filled >= 8; filled -= 8 {
				data, pending = append(data, byte(pending)), pending>>8
			}
		}
		if filled > 0 {
			data = append(data, byte(pending))
		}
	}
	return data
}
