// Package score turns cycles into the scores that BubbleMap acts on: 0 for the
// owner, 1 for a stranger.
//
// [Observe] reduces a cycle to each scheme's features. [Train] fits a [Profile]
// to the features of an owner and of a cohort of other people, and calibrates it
// on data that it did not train on. [Profile.Score] fuses the schemes that have
// evidence into one score.
//
// The package is pure, and knows nothing of particular schemes, of levels or of
// storage.
package score

import (
	"math"
	"slices"

	"github.com/bubblemap/bubblemap/schemes"
)

// Evidence is the features of one cycle. It holds no raw samples but what the
// schemes put in their rows.
type Evidence struct {
	// Time is the cycle's start, in Unix milliseconds.
	Time int64
	// Rows is by scheme name, and has no empty entries.
	Rows map[string][]schemes.Row
}

// Observe extracts every scheme's features from a cycle. It drops a row with a
// value that is not finite.
func Observe(all []schemes.Scheme, c *schemes.Cycle) Evidence {
	e := Evidence{Time: c.Start}
	for _, scheme := range all {
		rows := slices.DeleteFunc(scheme.Features(c), func(row schemes.Row) bool {
			return slices.ContainsFunc(row, func(v float32) bool { return !finite(float64(v)) })
		})
		if len(rows) == 0 {
			continue
		}
		if e.Rows == nil {
			e.Rows = map[string][]schemes.Row{}
		}
		e.Rows[scheme.Name()] = rows
	}
	return e
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
