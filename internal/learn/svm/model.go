// Package svm trains support vector machines with the Gaussian (RBF) kernel,
// and fits Platt's sigmoid to their output.
//
// It is made for many small problems: training keeps the whole kernel matrix in
// memory, so callers bound the number of points. It knows nothing of people or
// sensors, and does no scaling.
package svm

import (
	"errors"
	"slices"

	"github.com/bubblemap/bubblemap/internal/learn/vector"
)

// Model is the function Σ Coefs[i]·exp(−Gamma·‖x − vᵢ‖²) − Rho. The fields are
// exported so that it can be stored.
type Model struct {
	Gamma float32 `cbor:"1,keyasint"`
	Rho   float32 `cbor:"2,keyasint"`
	// Coefs has one value for each support vector.
	Coefs []float32 `cbor:"3,keyasint"`
	// Vectors holds the support vectors one after another.
	Vectors []float32 `cbor:"4,keyasint"`
	// Norms holds each ‖vᵢ‖², which turns the distances into one matrix product.
	Norms []float32 `cbor:"5,keyasint"`
}

// Check returns an error unless the model can judge points of dim values.
func (m *Model) Check(dim int) error {
	n := len(m.Coefs)
	if n == 0 || dim == 0 || len(m.Norms) != n || len(m.Vectors) != n*dim || m.Gamma <= 0 {
		return errors.New("the support vectors do not match the features")
	}
	return nil
}

// Decision returns the model's value at x, which is positive on the side of the
// positive class. It overwrites scratch, which must be as long as m.Coefs.
func (m *Model) Decision(x, scratch []float32) float64 {
	return m.Similarity(x, scratch) - float64(m.Rho)
}

// Similarity is [Model.Decision] without Rho.
func (m *Model) Similarity(x, scratch []float32) float64 {
	kernels(scratch, m.Vectors, m.Norms, x, m.Gamma)
	return float64(vector.Dot(m.Coefs, scratch))
}

// kernels sets out[i] to the kernel of x and the i-th of the vectors.
func kernels(out, vectors, norms, x []float32, gamma float32) {
	out = out[:len(norms)]
	vector.Products(out, vectors, x, len(x))
	vector.Gaussians(out, norms, vector.Dot(x, x), gamma)
}

// gram is a set of points and the kernel of each pair.
type gram struct {
	points [][]float32
	norms  []float32
	gamma  float32
	values []float32
}

func newGram(points [][]float32, gamma float64) *gram {
	n := len(points)
	g := &gram{points: points, norms: make([]float32, n), gamma: float32(gamma), values: make([]float32, n*n)}
	vectors := slices.Concat(points...)
	for i, p := range points {
		g.norms[i] = vector.Dot(p, p)
		row := g.row(i)
		kernels(row, vectors, g.norms[:i], p, g.gamma)
		for j, k := range row[:i] {
			g.values[j*n+i] = k
		}
		row[i] = 1
	}
	return g
}

func (g *gram) row(i int) []float32 {
	n := len(g.points)
	return g.values[i*n : (i+1)*n]
}

// model keeps the points whose coefficient is not 0.
func (g *gram) model(coefs []float64, rho float64) *Model {
	m := &Model{Gamma: g.gamma, Rho: float32(rho)}
	for i, c := range coefs {
		if c != 0 {
			m.Coefs = append(m.Coefs, float32(c))
			m.Norms = append(m.Norms, g.norms[i])
			m.Vectors = append(m.Vectors, g.points[i]...)
		}
	}
	m.Vectors = slices.Clone(m.Vectors) // sheds the spare capacity
	return m
}
