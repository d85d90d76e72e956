package sitting

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"github.com/bubblemap/bubblemap/internal/lab/testenv/seeded"
	"github.com/bubblemap/bubblemap/internal/learn/versioned"
)

// The references are made by reflection, so a field that AppendCBOR lacks fails this.
func TestAReferenceWritesWhatItsTagsSay(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		r := rapid.Make[Reference]().Draw(t, "reference")
		for i := range r.Recent {
			r.Recent[i] = append([]Summary{}, r.Recent[i]...) // a cycle is never nil
		}
		want, _ := versioned.Marshal(1, r)
		if got := r.AppendCBOR([]byte{1}); !bytes.Equal(got, want) {
			t.Fatalf("got %x, want %x", got, want)
		}
	})
}
