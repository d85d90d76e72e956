package rowsvm

import (
	"math"

	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/schemes"
)

// chooseColumns returns the features that vary, and that the owner has in at
// least a quarter of the rows. The owner is people[0].
//
// Each is standardised, and then stretched if it varies more between people than
// within one. The variances still average 1, so that γ keeps its meaning.
func chooseColumns(people [][]schemes.Row) []column {
	const (
		minDeviation = 1e-6
		minWithin    = 0.05 // so that no one feature takes over
	)
	var columns []column
	var stretches []float64
	var sum float64
	for j := range people[0][0] {
		if 4*len(appendColumn(nil, people[0], j)) < len(people[0]) {
			continue
		}
		mean, deviation, within := spread(people, j)
		if deviation < minDeviation {
			continue
		}
		stretch := 1 / math.Sqrt(within/float64(deviation*deviation)+minWithin)
		columns = append(columns, column{Index: int32(j), Mean: mean, Scale: 1 / deviation})
		stretches, sum = append(stretches, stretch), sum+stretch
	}
	for i, stretch := range stretches {
		columns[i].Scale *= float32(math.Sqrt(stretch * float64(len(columns)) / sum))
	}
	return columns
}

// spread returns a feature's mean and deviation over everyone, and its variance
// within a person.
func spread(people [][]schemes.Row, j int) (mean, deviation float32, within float64) {
	var all []float32
	var freedom float64
	for _, rows := range people {
		start := len(all)
		all = appendColumn(all, rows, j)
		if n := float64(len(all) - start); n > 1 {
			_, own := signal.Moments(all[start:])
			within, freedom = within+n*float64(own*own), freedom+n-1
		}
	}
	mean, deviation = signal.Moments(all)
	return mean, deviation, within / max(freedom, 1)
}

func appendColumn(values []float32, rows []schemes.Row, j int) []float32 {
	for _, row := range rows {
		if row[j] != Missing {
			values = append(values, row[j])
		}
	}
	return values
}
