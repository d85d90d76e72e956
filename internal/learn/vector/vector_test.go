package vector

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas32"
)

func normals(random *rand.Rand, n int) (values []float32) {
	for range n {
		values = append(values, float32(random.NormFloat64()))
	}
	return values
}

// bothWays runs a kernel with and without the vector instructions.
func bothWays(t *testing.T, start []float32, kernel func(out []float32)) []float32 {
	t.Helper()
	const guard = 123
	fast, slow := append(slices.Clone(start), guard), slices.Clone(start)
	kernel(fast[:len(start)])
	defer UsePortable()()
	if kernel(slow); !slices.Equal(fast, append(slow, guard)) {
		t.Fatalf("the vector kernel gives\n%v\nand the portable one\n%v", fast, slow)
	}
	return slow
}

func TestProductsOfEveryShape(t *testing.T) {
	t.Log("AVX2:", hasAVX2)
	random := rand.New(rand.NewPCG(1, 1))
	for dim := range 42 {
		for count := range 11 {
			for _, stride := range []int{0, 2, dim} {
				// What follows a row must not reach its sum.
				end := max(count-1, 0)*stride + dim
				nan := slices.Repeat([]float32{float32(math.NaN())}, lanes)
				rows, x := append(normals(random, end), nan...)[:end], append(normals(random, dim), nan...)[:dim]
				for i, got := range bothWays(t, make([]float32, count), func(out []float32) { Products(out, rows, x, stride) }) {
					var want float64
					for j, v := range x {
						want += float64(v) * float64(rows[i*stride+j])
					}
					if !(math.Abs(float64(got)-want) < 1e-5) {
						t.Fatalf("row %d of %d, with %d values: got %g, want %g", i, count, dim, got, want)
					}
				}
			}
		}
	}
}

func TestProductsStayInsideTheRows(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("a row past the end was read")
		}
	}()
	Products(make([]float32, 3), make([]float32, 11, 20), make([]float32, 4), 4)
}

func TestGaussiansAreExponentials(t *testing.T) {
	distances := []float32{float32(math.Inf(1)), float32(math.NaN()), 1e30}
	for x := float32(-1); x < 200; x += 0.003 {
		distances = append(distances, x)
	}
	products := slices.Repeat([]float32{0.125}, len(distances))
	for i, got := range bothWays(t, products, func(out []float32) { Gaussians(out, distances, 0.25, 0.5) }) {
		want := math.Exp(-0.5 * float64(max(distances[i], 0)))
		if math.IsNaN(want) {
			want = 0
		}
		if !(math.Abs(float64(got)-want) <= 8e-6*want+1e-17) {
			t.Fatalf("at %g, got %g, want %g", distances[i], got, want)
		}
	}
}

func TestScatterIsTheSameBothWays(t *testing.T) {
	sums := func(x, y, z []float32) []float32 {
		return bothWays(t, make([]float32, 9), func(out []float32) {
			s := NewScatter(x, y, z)
			copy(out, slices.Concat(s.Sums[:3], s.Squares[:3], s.Products[:3]))
		})
	}
	// The second point lies at (2, 3, 5) from the first.
	if got := sums([]float32{1, 3}, []float32{1, 4}, []float32{1, 6}); !slices.Equal(got, []float32{2, 3, 5, 4, 9, 25, 6, 15, 10}) {
		t.Errorf("got %v", got)
	}
	random := rand.New(rand.NewPCG(1, 1))
	for n := 1; n < 200; n += 7 {
		sums(normals(random, n), normals(random, n), normals(random, n))
	}
}

func TestTimesLowerAgreesWithGonumBitForBit(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for n := 1; n < 42; n++ {
		got, matrix := normals(random, n), normals(random, n*(n+1)/2)
		want := slices.Clone(got)
		blas32.Implementation().Stpmv(blas.Lower, blas.NoTrans, blas.NonUnit, n, matrix, want, 1)
		if TimesLower(got, matrix); !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}
