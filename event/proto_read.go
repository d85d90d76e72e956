package event

import (
	"encoding/binary"
	"math"
	"slices"
	"unsafe"

	"google.golang.org/protobuf/encoding/protowire"
)

// The field numbers here and in proto_write.go are those of schema/telemetry.proto.

const (
	userTag     = 2<<3 | byte(protowire.BytesType)
	firstSensor = 7
)

var actionNumbers = [...]Action{"", Down, Move, Up, Cancel}

// fields walks a message. Like the columns below, it keeps its first error.
type fields struct {
	rest []byte
	err  error

	number protowire.Number
	kind   protowire.Type
	raw    []byte // the value: a varint, some fixed bytes, or what follows a length

	unknown []protowire.Number // the first few that were skipped
}

func (f *fields) skip() {
	if len(f.unknown) <= maxWarnings && !slices.Contains(f.unknown, f.number) {
		f.unknown = append(f.unknown, f.number)
	}
}

func (f *fields) next() bool {
	if len(f.rest) == 0 || f.err != nil {
		return false
	}
	var tag, size int
	if f.number, f.kind, tag = protowire.ConsumeTag(f.rest); tag > 0 && f.kind == protowire.BytesType {
		f.raw, size = protowire.ConsumeBytes(f.rest[tag:])
	} else if tag > 0 && f.kind != protowire.StartGroupType {
		size = protowire.ConsumeFieldValue(f.number, f.kind, f.rest[tag:])
		f.raw = f.rest[tag:][:max(size, 0)]
	}
	if size <= 0 {
		f.err = malformed("not Protobuf, or cut short")
		return false
	}
	f.rest = f.rest[tag+size:]
	return true
}

func (f *fields) is(kinds ...protowire.Type) bool {
	if !slices.Contains(kinds, f.kind) {
		f.err = malformed("Protobuf field %d has the wrong type", f.number)
	}
	return f.err == nil
}

func (f *fields) text() string {
	f.is(protowire.BytesType)
	return string(f.raw)
}

func (f *fields) message() *fields {
	f.is(protowire.BytesType)
	return &fields{rest: f.raw, err: f.err}
}

func (f *fields) varint() uint64 {
	f.is(protowire.VarintType)
	v, _ := protowire.ConsumeVarint(f.raw)
	return v
}

func (f *fields) double() float64 {
	f.is(protowire.Fixed64Type)
	v, _ := protowire.ConsumeFixed64(f.raw)
	return math.Float64frombits(v)
}

// floats appends a repeated field, packed or not.
func (f *fields) floats(column []float32) []float32 {
	raw := f.raw
	if f.is(protowire.BytesType, protowire.Fixed32Type) && len(raw)%4 != 0 {
		f.err = malformed("Protobuf field %d does not hold floats", f.number)
	}
	start := len(column)
	column = slices.Grow(column, len(raw)/4)[:start+len(raw)/4]
	if into := column[start:]; littleEndian && len(into) > 0 {
		copy(unsafe.Slice((*byte)(unsafe.Pointer(&into[0])), 4*len(into)), raw) // the bytes are already in our order
	} else {
		_, _ = binary.Decode(raw, binary.LittleEndian, into) // there are enough of them
	}
	return column
}

var littleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

// varints appends a repeated field, packed or not, without undoing its zigzag.
func (f *fields) varints(column []int32) []int32 {
	f.is(protowire.BytesType, protowire.VarintType)
	column = slices.Grow(column, len(f.raw)/2+8)
	for raw := f.raw; len(raw) > 0 && f.err == nil; {
		// Nearly every dt takes two bytes, so try four of them at once.
		if len(raw) >= 8 && binary.LittleEndian.Uint64(raw)&0x8080808080808080 == 0x0080008000800080 {
			w := binary.LittleEndian.Uint64(raw)
			w = w&0x007f007f007f007f | w>>1&0x3f803f803f803f80
			column, raw = append(column, int32(uint16(w)), int32(uint16(w>>16)), int32(uint16(w>>32)), int32(w>>48)), raw[8:]
		} else if v, n := protowire.ConsumeVarint(raw); n > 0 {
			column, raw = append(column, int32(min(v, math.MaxUint32))), raw[n:]
		} else {
			f.err = malformed("Protobuf field %d does not hold whole numbers", f.number)
		}
	}
	return column
}

func (f *fields) sints(column []int32) []int32 {
	start := len(column)
	column = f.varints(column)
	for i, v := range column[start:] {
		column[start+i] = int32(uint32(v)>>1) ^ -(v & 1)
	}
	return column
}

func (d *draft) readProto(dec *Decoder, data []byte) error {
	f := fields{rest: data}
	var plainTime, packed bool
	for f.next() {
		switch f.number {
		case 2:
			d.User = f.text()
		case 3:
			d.Device = f.text()
		case 4:
			d.DeviceKind = f.text()
		case 5:
			d.t, plainTime = float64(int64(f.varint())), true
		case 6:
			d.utcOffset = float64(protowire.DecodeZigZag(f.varint()))
		case 7, 8, 9, 10, 11:
			name, message := sensors[f.number-firstSensor].name, f.message()
			d.inRange[f.number-firstSensor] = false
			d.note(name, dec.readSeries(message, d.sensorFields()[f.number-firstSensor]))
			d.warnOfNumbers(name, message.unknown)
		case 12:
			message := f.message()
			d.note("touch", readTouch(message, &d.Touch))
			d.warnOfNumbers("touch", message.unknown)
		case 13:
			message := f.message()
			w, err := readEvent(message)
			d.add(w, err)
			d.warnOfNumbers("events", message.unknown)
			d.warnOfEventValues(w)
		case packedField:
			packed, f.err = true, d.readPacked(dec, f.message())
		case 16:
			d.until = new(float64(protowire.DecodeZigZag(f.varint())))
		default:
			f.skip()
		}
	}
	d.warnOfNumbers("batch", f.unknown)
	if f.err == nil && packed && plainTime {
		// A reader that knows no packed form would take such a batch, without its samples.
		return malformed("t is given beside packed: give it only inside")
	}
	return f.err
}

// readSeries adds to what is there, since a message may come in pieces.
func (dec *Decoder) readSeries(f *fields, into **Series) error {
	if *into == nil {
		*into = dec.newSeries(len(f.rest))
	}
	for s := *into; f.next(); {
		switch f.number {
		case 1:
			s.DT = f.sints(s.DT)
		case 2:
			s.X = f.floats(s.X)
		case 3:
			s.Y = f.floats(s.Y)
		case 4:
			s.Z = f.floats(s.Z)
		default:
			f.skip()
		}
	}
	if f.err != nil {
		*into = nil
	}
	return f.err
}

// newSeries returns an empty one for a message of this many bytes.
func (dec *Decoder) newSeries(size int) *Series {
	if dec == nil {
		return new(Series)
	}
	// A sample takes 16 bytes in memory, and at least 13 in a message.
	if s, ok := dec.spare.Get().(*Series); ok && 4*(cap(s.DT)+cap(s.X)+cap(s.Y)+cap(s.Z)) <= 2*size {
		*s = Series{DT: s.DT[:0], X: s.X[:0], Y: s.Y[:0], Z: s.Z[:0]}
		return s
	}
	return new(Series)
}

func readTouch(f *fields, into **Touch) error {
	if *into == nil {
		*into = new(Touch)
	}
	for t := *into; f.next(); {
		switch f.number {
		case 1:
			if f.is(protowire.Fixed32Type) {
				t.DPI = f.floats(nil)[0]
			}
		case 2:
			t.DT = f.sints(t.DT)
		case 3:
			t.Action = slices.Grow(t.Action, len(f.raw))
			for _, n := range f.varints(make([]int32, 0, 256)) {
				if n < 0 || int(n) >= len(actionNumbers) {
					n = 0
				}
				t.Action = append(t.Action, actionNumbers[n])
			}
		case 4:
			t.X = f.floats(t.X)
		case 5:
			t.Y = f.floats(t.Y)
		case 6:
			t.Pointer = f.sints(t.Pointer)
		case 7:
			t.Pressure = f.floats(t.Pressure)
		case 8:
			t.Size = f.floats(t.Size)
		default:
			f.skip()
		}
	}
	if f.err != nil {
		*into = nil
	}
	return f.err
}

func readEvent(f *fields) (*wireEvent, error) {
	w := new(wireEvent)
	for f.next() {
		switch f.number {
		case 1:
			w.DT = float64(protowire.DecodeZigZag(f.varint()))
		case 2:
			w.Type = Type(f.text())
		case 3:
			w.Lat = new(f.double())
		case 4:
			w.Lon = new(f.double())
		case 5:
			w.Accuracy = f.double()
		case 6:
			w.Peer = f.text()
		case 7:
			w.Direction = f.text()
		case 8:
			w.ID = f.text()
		case 9:
			w.Level = new(f.double())
		case 10:
			w.Charging = f.varint() != 0
		case 11:
			w.OK = new(f.varint() != 0)
		case 12:
			w.Scheme = f.text()
		case 13:
			w.Value = new(f.double())
		case 14:
			w.State = f.text()
		default:
			f.skip()
		}
	}
	return w, f.err
}
