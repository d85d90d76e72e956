package rowsvm

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/bubblemap/bubblemap/internal/learn/versioned"
	"github.com/bubblemap/bubblemap/schemes"
)

// fitted returns a model of rows with columns of every scale, with gaps and wild
// values. They are rounded to this many binary digits.
func fitted(t *testing.T, s Scheme, seed uint64, digits int) *model {
	random := rand.New(rand.NewPCG(seed, 1))
	people := make([]schemes.Person, 4)
	for i := range people {
		for range 60 {
			var row schemes.Row
			for j := range s.Width {
				v := math.Pow(10, float64(j%7-3)) * (float64(j%3*i) + random.NormFloat64()/max(random.Float64(), 0.01))
				row = AppendIf(row, random.IntN(20) > 0, math.Float32frombits(math.Float32bits(float32(v))>>(24-digits)<<(24-digits)))
			}
			people[i] = append(people[i], []schemes.Row{row})
		}
	}
	m, err := s.fit(candidates[0], people[0], people[1:1+seed%2*3])
	if err != nil {
		t.Fatal(err)
	}
	return m.(*model)
}

func TestAStoredModelIsExact(t *testing.T) {
	for seed := range uint64(24) {
		s := Scheme{Version: 1, Width: 20, MaxVectors: 60, Whiten: seed%3 == 0}
		digits := []int{8, 8, 24, 24}[seed%4]
		m := fitted(t, s, seed, digits)
		packed, err := m.MarshalBinary()
		if err != nil {
			t.Fatal(err)
		}
		plain, _ := versioned.Marshal(1, (*fields)(m)) // as the first release stored it
		for _, data := range [][]byte{packed, plain} {
			if loaded, err := s.Load(data); err != nil || !reflect.DeepEqual(loaded, m) {
				t.Errorf("seed %d: the loaded model differs from the trained one, with the error %v", seed, err)
			}
		}
		if len(packed) >= len(plain) || digits == 8 && m.Whitening == nil && 3*len(packed) > 2*len(plain) {
			t.Errorf("seed %d: the model takes %d bytes, and %d when plain", seed, len(packed), len(plain))
		}
	}
}

func TestStoredVectorsThatDoNotFitAreRefused(t *testing.T) {
	s := Scheme{Version: 1, Width: 3}
	m := fitted(t, s, 1, 8)
	n := len(m.SVM.Coefs) * len(m.Columns)
	for name, damaged := range map[string]stored{
		"too few":       {Rows: make([]float32, n-1)},
		"before":        {Rows: make([]float32, n), Exact: map[int]float32{-1: 0}},
		"after":         {Rows: make([]float32, n), Exact: map[int]float32{n: 0}},
		"not a number":  {Rows: append(make([]float32, n-1), float32(math.NaN()))},
		"beyond finite": {Rows: append(make([]float32, n-1), float32(math.Inf(-1)))},
	} {
		damaged.fields = fields(*m)
		data, _ := versioned.Marshal(1, damaged)
		if _, err := s.Load(data); err == nil {
			t.Errorf("%s: the model was loaded", name)
		}
	}
}
