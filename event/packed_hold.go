package event

import "math"

// PackedSensors is sensors of a batch as they came packed, in about a quarter of the
// memory of their floats. It never changes.
type PackedSensors struct {
	data   []byte
	series [len(sensors)]struct{ count, scale, from uint32 }
}

// Shrink takes out of b each sensor that data holds packed and that has lost no sample,
// and recycles its memory. b must have been decoded from data, and its values be
// unchanged. The result shares no memory with data, and is nil if there is no such sensor.
func (dec *Decoder) Shrink(b *Batch, data []byte) *PackedSensors {
	found, size := findPacked(data), 0
	for i, s := range b.Sensors() {
		if s == nil || len(s.DT) != found[i].count {
			found[i] = packedSeries{}
		}
		size += len(found[i].data)
	}
	if size == 0 {
		return nil
	}
	p := &PackedSensors{data: make([]byte, 0, size)}
	for i, s := range b.sensorFields() {
		if found[i].count == 0 {
			continue
		}
		at := &p.series[i]
		at.count, at.scale, at.from = uint32(found[i].count), found[i].scale, uint32(len(p.data))
		p.data = append(p.data, found[i].data...)
		dec.spare.Put(*s)
		*s = nil
	}
	return p
}

// findPacked returns the series of the sensors that a record gives once, and packed.
func findPacked(data []byte) (found [len(sensors)]packedSeries) {
	var pieces [len(sensors)]int
	isSensor := func(f *fields) bool { return firstSensor <= f.number && int(f.number) < firstSensor+len(sensors) }
	data, maybeProto := sniff(data)
	for f := (fields{rest: data}); maybeProto && f.next(); {
		if isSensor(&f) {
			pieces[f.number-firstSensor] = math.MinInt32
		}
		for inner := (fields{rest: f.raw}); f.number == packedField && inner.next(); {
			if isSensor(&inner) {
				pieces[inner.number-firstSensor]++
				found[inner.number-firstSensor] = readPackedSeries(inner.message())
			}
		}
	}
	for i, n := range pieces {
		if n != 1 {
			found[i] = packedSeries{}
		}
	}
	return found
}

// Append adds a sensor's samples to a series, in the order in which they came, and
// reports whether there were any. The index is that in [Batch.Sensors]. p may be nil.
func (p *PackedSensors) Append(to *Series, sensor int) bool {
	if p == nil || p.series[sensor].count == 0 {
		return false
	}
	at := p.series[sensor]
	data, count := p.data[at.from:], int(at.count) // it has been unpacked before, so that cannot fail
	data, _, _ = unpackColumn(data, extend(&to.DT, count), 1)
	for _, axis := range [...]*[]float32{&to.X, &to.Y, &to.Z} {
		data, _, _ = unpackColumn(data, extend(axis, count), float32(at.scale))
	}
	return true
}
