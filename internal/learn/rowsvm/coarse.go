package rowsvm

import (
	"math"
	"slices"

	"github.com/bubblemap/bubblemap/internal/learn/vector"
)

// coarsen rounds the support vectors, which are most of a model, to a byte a value.
// It is part of training, so a stored model scores exactly as it was calibrated.
func (m *model) coarsen() {
	values, width := m.SVM.Vectors, len(m.Columns)
	if len(values) == 0 {
		return
	}
	if m.Step = max(slices.Max(values), -slices.Min(values)) / math.MaxInt8; m.Step == 0 {
		return
	}
	m.SVM.Vectors = m.expand(m.steps())
	for i := range m.SVM.Norms {
		v := m.SVM.Vectors[i*width:][:width]
		m.SVM.Norms[i] = vector.Dot(v, v)
	}
}

// steps returns the support vectors as signed bytes.
func (m *model) steps() []byte {
	steps := make([]byte, len(m.SVM.Vectors))
	for i, v := range m.SVM.Vectors {
		steps[i] = byte(int8(math.Round(float64(v / m.Step))))
	}
	return steps
}

func (m *model) expand(steps []byte) []float32 {
	values := make([]float32, len(steps))
	for i, step := range steps {
		values[i] = float32(int8(step)) * m.Step
	}
	return values
}
