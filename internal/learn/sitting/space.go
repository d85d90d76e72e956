package sitting

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas32"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/internal/learn/vector"
	"github.com/bubblemap/bubblemap/internal/learn/versioned"
	"github.com/bubblemap/bubblemap/schemes"
)

// Space places a cycle's rows at one point, so that one person's cycles lie close
// together and in one direction from the origin, which is the average person.
type Space struct {
	Columns []Column `cbor:"1,keyasint"`
	// Metric is an upper triangular matrix, row after row.
	Metric versioned.Floats `cbor:"2,keyasint"`
	// Rows is how many a cycle has on average.
	Rows float32 `cbor:"3,keyasint"`
	// Spread is the mean square of the coordinates of people's centres.
	Spread float32 `cbor:"4,keyasint"`
	// Owner is the centre of the owner's cycles.
	Owner []float32 `cbor:"5,keyasint"`
}

// Column is a feature, and how to standardise it.
type Column struct {
	_           struct{} `cbor:",toarray"`
	Index       int32
	Mean, Scale float32
}

// missing is rowsvm's mark for a value that the device did not report.
const missing = -math.MaxFloat32

// maxCycles is how many of each other person's cycles a space is fitted to.
const maxCycles = 40

// Fit returns the space of a scheme's first columns, or nil if they do not vary.
func Fit(columns int, owner schemes.Person, cohort []schemes.Person) *Space {
	people := []schemes.Person{wide(owner, columns)}
	people[0] = signal.Thin(people[0], 4*maxCycles)
	for _, person := range cohort {
		if person = wide(person, columns); len(person) > 0 {
			people = append(people, signal.Thin(person, maxCycles))
		}
	}
	s := &Space{Columns: chooseColumns(columns, people)}
	if len(s.Columns) == 0 {
		return nil
	}
	within, centres := s.scatter(people)
	if s.Metric = metric(within, centres); s.Metric == nil {
		return nil
	}
	for _, centre := range centres {
		s.turn(centre)
		s.Spread += vector.Dot(centre, centre) / float32(len(centre)*len(centres))
	}
	s.Owner = centres[0]
	return s
}

// wide leaves out the rows that are too short, and the cycles that then have none.
func wide(person schemes.Person, columns int) (kept schemes.Person) {
	for _, rows := range person {
		if rows = slices.DeleteFunc(slices.Clone(rows), func(r schemes.Row) bool { return len(r) < columns }); len(rows) > 0 {
			kept = append(kept, rows)
		}
	}
	return kept
}

// chooseColumns returns the features that vary, and that the owner, who is the
// first of the people, has in at least a quarter of the rows.
func chooseColumns(columns int, people []schemes.Person) (chosen []Column) {
	for j := range columns {
		var values []float32
		for i, person := range people {
			rows := slices.Concat(person...)
			for _, row := range rows {
				if row[j] != missing {
					values = append(values, row[j])
				}
			}
			if i == 0 && (len(values) == 0 || 4*len(values) < len(rows)) {
				values = nil
				break
			}
		}
		if len(values) == 0 {
			continue
		}
		if mean, deviation := signal.Moments(values); deviation > 1e-6 {
			chosen = append(chosen, Column{Index: int32(j), Mean: mean, Scale: 1 / deviation})
		}
	}
	return chosen
}

// scatter returns the covariance of cycles within a person, and each person's
// centre. It also sets s.Rows.
func (s *Space) scatter(people []schemes.Person) (within *mat.SymDense, centres [][]float32) {
	n := len(s.Columns)
	within = mat.NewSymDense(n, nil)
	difference := mat.NewVecDense(n, nil)
	var total, rows, cycles float64
	for _, person := range people {
		var points [][]float32
		var weights []float64
		for _, cycle := range person {
			points, weights = append(points, s.mean(cycle)), append(weights, math.Sqrt(float64(len(cycle))))
			rows, cycles = rows+float64(len(cycle)), cycles+1
		}
		centre, sum := make([]float32, n), floats.Sum(weights)
		for i, point := range points {
			for j, v := range point {
				centre[j] += v * float32(weights[i]/sum)
			}
		}
		for i, point := range points {
			for j, v := range point {
				difference.SetVec(j, float64(v-centre[j]))
			}
			within.SymRankOne(within, weights[i], difference)
		}
		centres, total = append(centres, centre), total+sum
	}
	s.Rows = float32(rows / cycles)
	within.ScaleSym(1/total, within)
	return within, centres
}

// metric returns the Cholesky factor of W⁻¹ − (W + B)⁻¹, where W is the covariance
// within a person and B that between people. It shrinks the directions in which one
// person varies, and those in which people do not. A cohort is too small to give more
// of B than its diagonal. One person's cycles come out with a mean square of 1.
func metric(within *mat.SymDense, centres [][]float32) []float32 {
	const ridge = 0.02
	n := within.SymmetricDim()
	floor, all := ridge*within.Trace()/float64(n), mat.NewSymDense(n, nil)
	for j := range n {
		within.SetSym(j, j, within.At(j, j)+floor)
		between := floor
		for _, centre := range centres {
			between += float64(centre[j]*centre[j]) / float64(len(centres))
		}
		all.SetSym(j, j, between)
	}
	all.AddSym(all, within)

	var factor mat.Cholesky
	var m, rest mat.SymDense
	if !factor.Factorize(within) || factor.InverseTo(&m) != nil || !factor.Factorize(all) || factor.InverseTo(&rest) != nil {
		return nil
	}
	rest.ScaleSym(-1, &rest)
	m.AddSym(&m, &rest)
	if !factor.Factorize(&m) {
		return nil
	}
	var product mat.Dense
	product.Mul(&m, within)
	scale := math.Sqrt(float64(n) / product.Trace())
	packed := make([]float32, 0, n*(n+1)/2)
	for i := range n {
		for j := i; j < n; j++ {
			packed = append(packed, float32(scale*factor.RawU().At(i, j)))
		}
	}
	return packed
}

// mean returns the mean of standardised rows. Each value is first squeezed to within
// 2, so that one wild row decides nothing. A missing value counts as the average.
func (s *Space) mean(rows []schemes.Row) []float32 {
	point := make([]float32, len(s.Columns))
	share := 1 / float32(len(rows))
	for _, row := range rows {
		for i, c := range s.Columns {
			if int(c.Index) < len(row) && row[c.Index] != missing {
				x := min(max((row[c.Index]-c.Mean)*c.Scale, -100), 100)
				point[i] += share * x / signal.Sqrt(1+x*x/4)
			}
		}
	}
	return point
}

// place returns a cycle's point, and its weight as in [Summary].
func (s *Space) place(rows []schemes.Row) (Point, float32) {
	point, n := s.mean(rows), float32(len(rows))
	s.turn(point)
	return Point(point).round(), 2 * n / (n + s.Rows)
}

func (s *Space) turn(point []float32) {
	blas32.Implementation().Stpmv(blas.Upper, blas.NoTrans, blas.NonUnit, len(point), s.Metric, point, 1)
}

// carry returns about where a point of another space would lie in this one.
func (s *Space) carry(point Point, from *Space) Point {
	old, carried := slices.Clone(point), make(Point, len(s.Columns))
	blas32.Implementation().Stpsv(blas.Upper, blas.NoTrans, blas.NonUnit, len(old), from.Metric, old, 1)
	for i, c := range s.Columns {
		if j := slices.IndexFunc(from.Columns, func(f Column) bool { return f.Index == c.Index }); j >= 0 && !math.IsNaN(float64(old[j])) {
			carried[i] = min(max((old[j]/from.Columns[j].Scale+from.Columns[j].Mean-c.Mean)*c.Scale, -2), 2)
		}
	}
	s.turn(carried)
	return carried.round()
}

// ID tells apart spaces whose points cannot be compared. It is never 0.
func (s *Space) ID() uint32 {
	data, _ := binary.Append(nil, binary.BigEndian, s.Metric) // cannot fail on numbers
	return crc32.ChecksumIEEE(data) | 1
}

// Check returns an error unless a stored space, and any gallery in it, can be used.
func (s *Space) Check(g Gallery) error {
	damaged := errors.New("the model is damaged: its space for sittings is incomplete")
	if s == nil || len(s.Columns) == 0 || s.Rows <= 0 || s.Spread <= 0 || g != nil && len(g) == 0 {
		return damaged
	}
	n := len(s.Columns)
	if len(s.Metric) != n*(n+1)/2 || len(s.Owner) != n || slices.ContainsFunc(g, func(p Point) bool { return len(p) != n }) ||
		slices.ContainsFunc(s.Columns, func(c Column) bool { return c.Index < 0 || c.Scale <= 0 }) {
		return damaged
	}
	return nil
}
