package versioned

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/bubblemap/bubblemap/internal/lab/testenv/seeded"
)

func TestFloatsAreReadAndWrittenAsTheLibraryDoes(t *testing.T) {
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
		var read Floats
		if err := Unmarshal(1, want, &read); err != nil || !slices.Equal(read, values) {
			t.Fatalf("read %v: %v", read, err)
		}
	})
}

func TestFloatsRefuseWhatIsNoFiniteNumber(t *testing.T) {
	for _, bad := range []any{math.NaN(), math.Inf(1), "text", []int{1}, 1e300} {
		data, _ := Marshal(1, append(slices.Repeat([]any{float32(0.1)}, 30), bad))
		if err := Unmarshal(1, data, new(Floats)); err == nil {
			t.Errorf("%v was read", bad)
		}
		if err := Unmarshal(1, data[:40], new(Floats)); err == nil {
			t.Error("an array that is cut short was read")
		}
	}
}
