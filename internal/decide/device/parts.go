package device

import (
	"cmp"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/bubblemap/bubblemap/internal/learn/versioned"
)

// Parts is each scheme's score in a [Point]. It stays in its stored form, a CBOR map,
// which takes a sixth of a Go map's memory and is not encoded again at each commit.
type Parts struct{ encoded []byte }

func newParts(scores map[string]float64) Parts {
	if len(scores) == 0 {
		return Parts{}
	}
	names := make([]string, 0, 8)
	for name := range scores {
		names = append(names, name)
	}
	// The order of CBOR's deterministic encoding.
	slices.SortFunc(names, func(a, b string) int { return cmp.Or(len(a)-len(b), cmp.Compare(a, b)) })
	data := versioned.AppendHead(make([]byte, 0, 128), versioned.Map, uint32(len(names)))
	for _, name := range names {
		data = append(versioned.AppendHead(data, versioned.Text, uint32(len(name))), name...)
		data = versioned.AppendHead(data, versioned.Unsigned, uint32(share(scores[name])))
	}
	return Parts{append([]byte(nil), data...)}
}

// ByScheme returns the scores, in ten-thousandths.
func (p Parts) ByScheme() (scores map[string]uint16) {
	_ = cbor.Unmarshal(p.encoded, &scores) // it was checked when it was read, and fails only if there are none
	return scores
}

// MarshalCBOR implements cbor.Marshaler.
func (p Parts) MarshalCBOR() ([]byte, error) { return cbor.RawMessage(p.encoded).MarshalCBOR() }

// UnmarshalCBOR implements cbor.Unmarshaler.
func (p *Parts) UnmarshalCBOR(data []byte) error {
	var scores map[string]uint16
	err := cbor.Unmarshal(data, &scores)
	if *p = (Parts{}); len(scores) > 0 {
		p.encoded = slices.Clone(data)
	}
	return err
}
