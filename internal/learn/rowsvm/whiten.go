package rowsvm

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/bubblemap/bubblemap/internal/learn/vector"
)

// whitening is a lower triangular matrix, row after row. It shrinks the
// directions in which one person's rows vary, such as all the features that grow
// with the pace of a walk, and so leaves those in which people differ.
type whitening []float32

// newWhitening takes each person's scaled points. After it, their variances still
// average 1, so that γ keeps its meaning.
func newWhitening(people [][][]float32) whitening {
	const shrinkage = 0.3 // towards no whitening, since rows are few
	dim := len(people[0][0])
	within, all := mat.NewSymDense(dim, nil), mat.NewSymDense(dim, nil)
	var everyone [][]float32
	for _, points := range people {
		addScatter(within, points)
		everyone = append(everyone, points...)
	}
	addScatter(all, everyone)
	ridge := shrinkage * within.Trace() / float64(dim)
	for i := range dim {
		within.SetSym(i, i, within.At(i, i)+ridge)
	}
	var factor mat.Cholesky
	var inverse mat.TriDense
	var whitened mat.Dense
	if !factor.Factorize(within) || factor.SolveTo(&whitened, all) != nil || inverse.InverseTri(factor.RawU()) != nil {
		return nil // nobody's rows vary
	}
	scale := math.Sqrt(float64(dim*len(everyone)) / whitened.Trace())
	w := make(whitening, 0, dim*(dim+1)/2)
	for i := range dim {
		for j := range i + 1 {
			w = append(w, float32(scale*inverse.At(j, i)))
		}
	}
	return w
}

// addScatter adds the products of the points' differences from their mean.
func addScatter(sum *mat.SymDense, points [][]float32) {
	mean, difference := make([]float64, sum.SymmetricDim()), mat.NewVecDense(sum.SymmetricDim(), nil)
	for _, p := range points {
		for j, v := range p {
			mean[j] += float64(v) / float64(len(points))
		}
	}
	for _, p := range points {
		for j, v := range p {
			difference.SetVec(j, float64(v)-mean[j])
		}
		sum.SymRankOne(sum, 1, difference)
	}
}

func (w whitening) apply(point []float32) {
	if w != nil {
		vector.TimesLower(point, w)
	}
}
