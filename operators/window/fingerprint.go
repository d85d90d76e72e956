package window

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"github.com/bubblemap/bubblemap/event"
)

const (
	// horizon is how many batches a device remembers: 42 minutes of uploads
	// every 5 s. An older one that comes again is late, not repeated.
	horizon          = 512
	fingerprintBytes = 4
)

// remember reports whether b, whose last instant is given, was seen before.
func (s *State) remember(b *event.Batch, last int64) (repeated bool) {
	mark := binary.BigEndian.AppendUint32(make([]byte, 0, fingerprintBytes), fingerprint(b))
	// A batch that is later than all others is new, whatever its fingerprint.
	if last <= s.Peak {
		for known := range slices.Chunk(s.Fingerprints, fingerprintBytes) {
			if bytes.Equal(known, mark) {
				return true
			}
		}
	}
	s.Peak = max(s.Peak, last)
	if len(s.Fingerprints) >= horizon*fingerprintBytes {
		s.Fingerprints = slices.Delete(s.Fingerprints, 0, fingerprintBytes)
	}
	s.Fingerprints = append(s.Fingerprints, mark...)
	return false
}

// fingerprint hashes a batch's times and values, so it does not depend on how
// the batch was encoded. Fingerprints are stored: it must never change.
func fingerprint(b *event.Batch) uint32 {
	var h hash
	bits := math.Float32bits
	for sensor, s := range b.Sensors() {
		if s == nil {
			continue
		}
		h.add(uint64(sensor))
		// A sum, whose terms need not wait for each other. Each has its sample's time,
		// and is mixed as by add, whose last steps are taken once for all.
		var sum hash
		x, y, z := s.X[:len(s.DT)], s.Y[:len(s.DT)], s.Z[:len(s.DT)]
		for i, dt := range s.DT {
			term := hash(b.T+int64(dt))*golden + hash(bits(x[i]))
			sum += term ^ term>>32 ^ (hash(bits(y[i]))<<32 | hash(bits(z[i])))
		}
		h.add(uint64((sum + hash(len(s.DT))) * golden))
	}
	if t := b.Touch; t != nil {
		for i, dt := range t.DT {
			h.add(uint64(b.T + int64(dt)))
			h.add(uint64(bits(t.X[i]))<<32 | uint64(bits(t.Y[i])))
			h.add(uint64(bits(optional(t.Pressure, i)))<<32 | uint64(bits(optional(t.Size, i))))
			h.add(uint64(optional(t.Pointer, i)))
			h.text(string(t.Action[i]))
		}
	}
	for _, e := range b.Events {
		h.add(uint64(b.T + int64(e.DT)))
		for _, text := range [...]string{string(e.Type), e.Peer, e.Direction, e.ID, e.Scheme} {
			h.text(text)
		}
		for _, v := range [...]float64{e.Lat, e.Lon, e.Accuracy, e.Level, e.Value} {
			h.add(math.Float64bits(v))
		}
		if e.State != "" {
			h.text(e.State)
		}
		if e.OK || e.Charging {
			h.add(1)
		}
	}
	return uint32(h >> 32)
}

// hash mixes whole words, which spares copying the columns into bytes.
type hash uint64

const golden = 0x9E3779B97F4A7C15

func (h *hash) add(word uint64) {
	*h = (*h ^ *h>>32 ^ hash(word) + 1) * golden
}

func (h *hash) text(s string) {
	h.add(uint64(len(s)))
	for i := range len(s) {
		h.add(uint64(s[i]))
	}
}
