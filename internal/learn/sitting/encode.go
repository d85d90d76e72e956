package sitting

import (
	"encoding/binary"

	"github.com/bubblemap/bubblemap/internal/learn/versioned"
)

// AppendCBOR appends the bytes that package versioned would make of the reference by
// its tags. A device's reference is stored after every cycle, and this is much quicker.
func (r Reference) AppendCBOR(data []byte) []byte {
	at := len(data)
	data = append(data, versioned.Map)
	if len(r.Settled) > 0 {
		data[at]++
		data = appendSummaries(append(data, 1), r.Settled)
	}
	if len(r.Recent) > 0 {
		data[at]++
		data = versioned.AppendHead(append(data, 2), versioned.Array, uint32(len(r.Recent)))
		for _, cycle := range r.Recent {
			data = appendSummaries(data, cycle)
		}
	}
	return data
}

func appendSummaries(data []byte, all []Summary) []byte {
	data = versioned.AppendHead(data, versioned.Array, uint32(len(all)))
	for i := range all {
		data = all[i].appendCBOR(data)
	}
	return data
}

func (s *Summary) appendCBOR(data []byte) []byte {
	at := len(data)
	data = append(data, versioned.Map)
	key := func(k byte) []byte { // also counts the field
		data[at]++
		return append(data, k)
	}
	data = append(versioned.AppendHead(key(1), versioned.Text, uint32(len(s.Scheme))), s.Scheme...)
	data = versioned.AppendFloat(key(2), s.Cycles)
	data = versioned.AppendFloat(key(3), s.Weight)
	data = versioned.AppendFloat(key(4), s.Strange)
	data = versioned.AppendFloat(key(5), s.Offset)
	if s.Active != 0 {
		data = versioned.AppendFloat(key(6), s.Active)
	}
	if s.Space != 0 {
		data = versioned.AppendHead(key(7), versioned.Unsigned, s.Space)
	}
	if len(s.Point) > 0 {
		data = s.Point.appendTo(versioned.AppendHead(key(8), versioned.Bytes, uint32(2*len(s.Point))))
	}
	if s.Aside != 0 {
		data = versioned.AppendFloat(key(9), s.Aside)
	}
	return data
}

func (p Point) appendTo(data []byte) []byte {
	for _, v := range p {
		data = binary.BigEndian.AppendUint16(data, uint16(int16(v*pointSteps)))
	}
	return data
}

// Size returns about how many bytes AppendCBOR adds.
func (r Reference) Size() int {
	const perSummary = 60
	size := 8
	add := func(all []Summary) {
		for i := range all {
			size += perSummary + 2*len(all[i].Point)
		}
	}
	add(r.Settled)
	for _, cycle := range r.Recent {
		add(cycle)
	}
	return size
}
