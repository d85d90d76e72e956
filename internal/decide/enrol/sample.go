package enrol

import (
	"slices"

	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

// WithConfirmed returns the owner's evidence for [score.Train]: all that was enrolled,
// and then the confirmed cycles. Both are oldest first. A scheme gets the newest
// confirmed cycles, and no more than it has enrolled ones, so that no run of
// updates can replace the person who enrolled.
func WithConfirmed(enrolled, confirmed []score.Evidence) []score.Evidence {
	room := map[string]int{}
	for _, e := range enrolled {
		for scheme := range e.Rows {
			room[scheme]++
		}
	}
	var added []score.Evidence
	for _, e := range slices.Backward(confirmed) {
		rows := map[string][]schemes.Row{}
		for scheme := range e.Rows {
			if room[scheme]--; room[scheme] >= 0 {
				rows[scheme] = e.Rows[scheme]
			}
		}
		if len(rows) > 0 {
			added = append(added, score.Evidence{Time: e.Time, Rows: rows})
		}
	}
	slices.Reverse(added)
	return slices.Concat(enrolled, added)
}
