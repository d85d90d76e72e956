package versioned

import (
	"bytes"
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/bubblemap/bubblemap/internal/lab/testenv/seeded"
)

func TestNumbersAreAppendedAsTheLibraryWritesThem(t *testing.T) {
	value := rapid.OneOf(rapid.Float32(), rapid.SampledFrom([]float32{0, float32(math.Copysign(0, -1)), 1.5, 65504, 65536, 0x1p-24, 0x1p-25, 0x3p-25}))
	seeded.Check(t, 100, func(t *rapid.T) {
		n := rapid.SampledFrom([]int{0, 23, 24, 255, 256}).Draw(t, "length")
		values := rapid.SliceOfN(value, n, n).Draw(t, "values")
		want, _ := Marshal(1, values)
		got := AppendHead([]byte{1}, Array, uint32(n))
		for _, v := range values {
			got = AppendFloat(got, v)
		}
		if !bytes.Equal(got, want) {
			t.Fatalf("wrote %x, want %x", got, want)
		}
	})
}
