package device

import (
	"bytes"
	"maps"
	"testing"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
)

func TestPartsAreStoredAsAMap(t *testing.T) {
	for _, c := range []struct {
		scores map[string]float64
		want   map[string]uint16
	}{
		{},
		{map[string]float64{"shi": 0.0001, "gait": 0.02, "acme": 1, "multisensor": 0.5}, map[string]uint16{"shi": 1, "gait": 200, "acme": 10_000, "multisensor": 5000}},
	} {
		data := stored.Encode(newParts(c.scores))
		var read Parts
		if err := stored.Decode(data, &read); err != nil || !bytes.Equal(data, stored.Encode(c.want)) || !maps.Equal(read.ByScheme(), c.want) {
			t.Errorf("%v is stored as %x, and read as %v: %v", c.scores, data, read.ByScheme(), err)
		}
	}
}
