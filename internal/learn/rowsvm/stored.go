package rowsvm

import (
	"errors"
	"math"

	"github.com/bubblemap/bubblemap/internal/learn/versioned"
)

// stored is a model's stored form. The first release left the support vectors in the
// SVM. Now they are in Rows.
//
// A support vector is a standardised row, and the rows of a stored sample are round
// numbers. So it takes less room to store the row, and standardise it again.
type stored struct {
	fields
	// Rows holds the support vectors column by column: before standardising, unless
	// the model has a whitening, which cannot be undone exactly.
	Rows versioned.Floats `cbor:"7,keyasint,omitempty"`
	// Exact holds the values that Rows does not give back, by their place in the SVM's vectors.
	Exact map[int]float32 `cbor:"8,keyasint,omitempty"`
}

// fields is a model without the method that the encoder would call again.
type fields model

// MarshalBinary implements [schemes.Model].
func (m *model) MarshalBinary() ([]byte, error) {
	s, rest := stored{fields: fields(*m), Exact: map[int]float32{}}, *m.SVM
	s.SVM, rest.Vectors = &rest, nil
	for j, c := range m.Columns {
		for i := j; i < len(m.SVM.Vectors); i += len(m.Columns) {
			v, found := m.SVM.Vectors[i], true
			if m.Whitening == nil {
				v, found = c.roundest(v)
			}
			if s.Rows = append(s.Rows, v); !found {
				s.Exact[i] = m.SVM.Vectors[i]
			}
		}
	}
	return versioned.Marshal(m.version, s)
}

// unmarshal reads a model whose parts are not yet known to fit together.
func unmarshal(version byte, data []byte) (*model, error) {
	s := stored{fields: fields{version: version}}
	if err := versioned.Unmarshal(version, data, &s); err != nil {
		return nil, err
	}
	m := model(s.fields)
	if s.Rows == nil || m.SVM == nil {
		return &m, nil
	}
	errMismatch := errors.New("the model is damaged: the support vectors do not match the features")
	n, dim := len(m.SVM.Coefs), len(m.Columns)
	if len(s.Rows) != n*dim {
		return nil, errMismatch
	}
	vectors := make([]float32, n*dim)
	for j, c := range m.Columns {
		for i, v := range s.Rows[j*n : (j+1)*n] {
			if m.Whitening == nil {
				v = c.standardise(v)
			}
			vectors[i*dim+j] = v
		}
	}
	for i, v := range s.Exact {
		if i < 0 || i >= len(vectors) {
			return nil, errMismatch
		}
		vectors[i] = v
	}
	m.SVM.Vectors = vectors
	return &m, nil
}

// standardise has no sum of a product, so every kind of processor rounds it alike.
func (c column) standardise(v float32) float32 {
	return min(max((v-c.Mean)*c.Scale, -maxDeviations), maxDeviations)
}

// roundest looks for the value with the fewest binary digits that standardises to z.
func (c column) roundest(z float32) (v float32, found bool) {
	gives := func(v float32) bool { return math.Float32bits(c.standardise(v)) == math.Float32bits(z) }
	if gives(0) {
		return 0, true
	}
	near := math.Float32bits(float32(float64(z)/float64(c.Scale) + float64(c.Mean)))
	for zeros := 23; zeros >= 0; zeros-- {
		below := near >> zeros << zeros
		for _, bits := range [...]uint32{below, below + 1<<zeros, below - 1<<zeros} {
			if v = math.Float32frombits(bits); gives(v) && !math.IsInf(float64(v), 0) {
				return v, true
			}
		}
	}
	return 0, false
}
