package window

import "slices"

// maxCredentials is how many credentials a device remembers exactly.
const maxCredentials = 32

// forgotten recognises the older credentials of one kind. It misses none. It can
// mistake a new one for one of them only if the clock was set back among them, and
// then seldom until there are thousands.
type forgotten struct {
	Times stretches `cbor:"Times,omitempty"`
	// Bits is a Bloom filter of the times.
	Bits []byte `cbor:"Bits,omitempty"`
}

const filterBytes = 512

// marks returns the bits for a time. They are stored: it must never change.
func marks(t int64) [3]uint64 {
	var h hash
	h.add(uint64(t))
	h.add(0)
	const size = 8 * filterBytes
	return [...]uint64{uint64(h>>52) % size, uint64(h>>40) % size, uint64(h>>28) % size}
}

func (f *forgotten) add(t int64) {
	if len(f.Bits) != filterBytes {
		f.Bits = make([]byte, filterBytes)
	}
	for _, bit := range marks(t) {
		f.Bits[bit/8] |= 1 << (bit % 8)
	}
	f.Times.add(extent{t, t}, 0)
}

func (f *forgotten) has(t int64) bool {
	if len(f.Bits) != filterBytes || !f.Times.has(t) {
		return false
	}
	bits := marks(t)
	return !slices.ContainsFunc(bits[:], func(bit uint64) bool { return f.Bits[bit/8]&(1<<(bit%8)) == 0 })
}

// forgottenLike keeps the kinds apart, so that many biometrics cost the passcode
// and the guard against guessing nothing.
func (s *State) forgottenLike(c Credential) *forgotten {
	switch {
	case !c.Correct:
		return &s.OldWrong
	case c.Biometric:
		return &s.OldBiometrics
	}
	return &s.OldCorrect
}

// repeats reports whether a credential, on the device's clock, was seen before.
// It is from now on.
func (s *State) repeats(c Credential, repeatedBatch bool) bool {
	if slices.Contains(s.Credentials, c) || s.forgottenLike(c).has(c.Time) || c.Time <= s.Stale && (c.Correct || repeatedBatch) {
		return true
	}
	if s.Credentials = append(s.Credentials, c); len(s.Credentials) > maxCredentials {
		s.forgottenLike(s.Credentials[0]).add(s.Credentials[0].Time)
		s.Credentials = slices.Delete(s.Credentials, 0, 1)
	}
	return false
}
