package event

import (
	"math"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// Proto returns the batch as Protobuf, which is smaller than JSON and far quicker
// to decode.
func (b *Batch) Proto() []byte {
	m := b.protoOwner()
	m.varint(5, uint64(b.T))
	return b.appendContent(m)
}

func (b *Batch) protoOwner() (m message) {
	m.bytes(2, []byte(b.User))
	m.bytes(3, []byte(b.Device))
	m.bytes(4, []byte(b.DeviceKind))
	return m
}

// appendContent writes the fields that follow the time.
func (b *Batch) appendContent(m message) message {
	m.varint(6, protowire.EncodeZigZag(int64(b.UTCOffset)))
	for i, s := range b.Sensors() {
		if s != nil {
			var series message
			series.sints(1, s.DT)
			series.floats(2, s.X, s.Y, s.Z)
			m.bytes(firstSensor+protowire.Number(i), series)
		}
	}
	if t := b.Touch; t != nil {
		touch := message(protowire.AppendFixed32(protowire.AppendTag(nil, 1, protowire.Fixed32Type), math.Float32bits(t.DPI)))
		touch.sints(2, t.DT)
		numbers := make([]byte, len(t.Action))
		for i, action := range t.Action {
			numbers[i] = byte(max(slices.Index(actionNumbers[:], action), 0))
		}
		touch.bytes(3, numbers)
		touch.floats(4, t.X, t.Y)
		touch.sints(6, t.Pointer)
		touch.floats(7, t.Pressure, t.Size)
		m.bytes(12, touch)
	}
	for i := range b.Events {
		m.bytes(13, b.Events[i].wire().proto())
	}
	if b.Until != nil {
		m.varint(16, protowire.EncodeZigZag(int64(*b.Until)))
	}
	return m
}

func (w wireEvent) proto() (m message) {
	m.varint(1, protowire.EncodeZigZag(int64(w.DT)))
	m.bytes(2, []byte(w.Type))
	m.double(3, w.Lat)
	m.double(4, w.Lon)
	if w.Accuracy != 0 {
		m.double(5, &w.Accuracy)
	}
	m.bytes(6, []byte(w.Peer))
	m.bytes(7, []byte(w.Direction))
	m.bytes(8, []byte(w.ID))
	m.double(9, w.Level)
	if w.Charging {
		m.varint(10, 1)
	}
	if w.OK != nil {
		m.varint(11, protowire.EncodeBool(*w.OK))
	}
	m.bytes(12, []byte(w.Scheme))
	m.double(13, w.Value)
	m.bytes(14, []byte(w.State))
	return m
}

type message []byte

func (m *message) bytes(n protowire.Number, v []byte) {
	if len(v) > 0 {
		*m = protowire.AppendBytes(protowire.AppendTag(*m, n, protowire.BytesType), v)
	}
}

func (m *message) varint(n protowire.Number, v uint64) {
	*m = protowire.AppendVarint(protowire.AppendTag(*m, n, protowire.VarintType), v)
}

func (m *message) double(n protowire.Number, v *float64) {
	if v != nil {
		*m = protowire.AppendFixed64(protowire.AppendTag(*m, n, protowire.Fixed64Type), math.Float64bits(*v))
	}
}

func (m *message) sints(n protowire.Number, column []int32) {
	packed := make([]byte, 0, 2*len(column))
	for _, v := range column {
		packed = protowire.AppendVarint(packed, protowire.EncodeZigZag(int64(v)))
	}
	m.bytes(n, packed)
}

// floats writes columns whose numbers follow each other.
func (m *message) floats(first protowire.Number, columns ...[]float32) {
	for i, column := range columns {
		packed := make([]byte, 0, 4*len(column))
		for _, v := range column {
			packed = protowire.AppendFixed32(packed, math.Float32bits(v))
		}
		m.bytes(first+protowire.Number(i), packed)
	}
}
