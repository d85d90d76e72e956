package rowsvm

import (
	"errors"
	"fmt"
	"math"

	"github.com/bubblemap/bubblemap/internal/learn/svm"
	"github.com/bubblemap/bubblemap/schemes"
)

type model struct {
	version   byte
	Width     int        `cbor:"1,keyasint"`
	Columns   []column   `cbor:"2,keyasint"`
	OneClass  bool       `cbor:"3,keyasint"`
	SVM       *svm.Model `cbor:"4,keyasint"`
	Whitening whitening  `cbor:"5,keyasint,omitempty"`
	// Usual is the owner's mean of each scaled column, which stands in for a missing
	// value. Without it, everyone's mean does.
	Usual []float32 `cbor:"6,keyasint,omitempty"`
}

// column is a feature that the model uses.
type column struct {
	_           struct{} `cbor:",toarray"`
	Index       int32
	Mean, Scale float32
}

// maxDeviations keeps one wild value from deciding a row.
const maxDeviations = 5

// scale standardises a row into point, with the usual value for what is missing. It
// reports whether the row had at least a third of the features.
func (m *model) scale(point []float32, row schemes.Row) bool {
	present := 0
	for i, c := range m.Columns {
		if point[i] = 0; m.Usual != nil {
			point[i] = m.Usual[i]
		}
		if v := row[c.Index]; v != Missing {
			point[i] = c.standardise(v)
			present++
		}
	}
	return 3*present >= len(m.Columns)
}

// Margin implements [schemes.Model].
func (m *model) Margin(rows []schemes.Row) (float64, bool) {
	buffer := append(make([]float32, 0, 160), make([]float32, len(m.Columns)+len(m.SVM.Coefs))...) // on the stack, if it fits
	point, scratch := buffer[:len(m.Columns)], buffer[len(m.Columns):]
	var sum, n float64
	for _, row := range rows {
		if len(row) != m.Width || !m.scale(point, row) {
			continue
		}
		n++
		m.Whitening.apply(point)
		if m.OneClass {
			// The decision value levels off just outside the boundary. The
			// logarithm goes on growing with the distance.
			sum -= math.Log(max(m.SVM.Similarity(point, scratch)/float64(m.SVM.Rho), 1e-6))
		} else {
			sum -= m.SVM.Decision(point, scratch)
		}
	}
	return sum / max(n, 1), n > 0
}

// Load implements [schemes.Scheme].
func (s Scheme) Load(data []byte) (schemes.Model, error) {
	m, err := unmarshal(s.Version, data)
	if err != nil {
		return nil, err
	}
	if m.Width != s.Width || m.SVM == nil || m.OneClass && m.SVM.Rho <= 0 {
		return nil, errors.New("the model is damaged, or belongs to another scheme")
	}
	for _, c := range m.Columns {
		if c.Index < 0 || int(c.Index) >= s.Width {
			return nil, fmt.Errorf("the model is damaged: it uses feature %d of %d", c.Index, s.Width)
		}
	}
	if n := len(m.Columns); m.Whitening != nil && len(m.Whitening) != n*(n+1)/2 {
		return nil, errors.New("the model is damaged: its whitening does not match the features")
	}
	if m.Usual != nil && len(m.Usual) != len(m.Columns) {
		return nil, errors.New("the model is damaged: its usual values do not match the features")
	}
	if err := m.SVM.Check(len(m.Columns)); err != nil {
		return nil, fmt.Errorf("the model is damaged: %w", err)
	}
	return m, nil
}
