package main

import (
	"fmt"

	"github.com/bubblemap/bubblemap/internal/eval"
)

// record is the standing of one scheme on one corpus. When a change improves a
// figure, record it here and in docs/accuracy.md.
type record struct {
	corpus, scheme string
	baseline       float64 // the EER of plain scikit-learn models; 0 if there is none

	// Fewer owners or cycles would be a way to look better without being so.
	owners, cycles               int
	eer, eerBubbleMap            float64
	falseLocks, caught, catchAt1 float64 // under the balanced policy
}

var records = []record{
	{"swipes", "touchalytics", 0.224, 60, 3006, 0.219, 0.169, 4.0, 0.82, 0.39},
	{"scrolls", "touchalytics", 0.242, 36, 452, 0.222, 0.197, 4.2, 0.68, 0.16},
	{"gait", "gait", 0.046, 43, 424, 0.036, 0.011, 0.2, 0.90, 0.99},
	{"motion", "gait", 0.076, 24, 218, 0.030, 0.007, 0.0, 0.62, 0.95},
	{"gait", "multisensor", 0.096, 43, 438, 0.042, 0.020, 1.4, 0.95, 0.91},
	{"motion", "multisensor", 0.221, 24, 501, 0.193, 0.135, 1.0, 0.60, 0.60},
	{"taps", "multisensor", 0.090, 36, 579, 0.087, 0.027, 0.2, 0.82, 0.97},
	{"taps", "silentsense", 0.053, 36, 601, 0.053, 0.019, 0.2, 0.85, 0.97},
	{"context", "shi_location", 0.147, 28, 54764, 0.129, 0.092, 0.8, 0.78, 0.81},
	{"context", "shi", 0, 28, 62724, 0.139, 0.090, 0.7, 0.78, 0.82},
	{"gait", "fused", 0, 43, 438, 0.023, 0.010, 0.9, 0.96, 0.97},
	{"motion", "fused", 0, 24, 501, 0.177, 0.118, 1.0, 0.61, 0.61},
	{"taps", "fused", 0, 36, 601, 0.048, 0.014, 0.2, 0.89, 0.99},
}

// regressions compares each row with its record. The margins leave room for
// another processor's rounding, which can move a lock or two in a small corpus.
func regressions(records []record, rows []*eval.Row) (found []error) {
	for i, want := range records {
		row, p := rows[i], rows[i].Policies["balanced"]
		check := func(figure string, got, limit float64, ok bool) {
			if !ok {
				found = append(found, fmt.Errorf("%s, %s: %s is %.4g, and the limit is %.4g", want.corpus, want.scheme, figure, got, limit))
			}
		}
		atMost := func(figure string, got, limit float64) { check(figure, got, limit, got <= limit) }
		atLeast := func(figure string, got, limit float64) { check(figure, got, limit, got >= limit) }
		if want.baseline > 0 {
			atMost("eer, against the baseline,", row.EER, want.baseline+0.01)
		}
		atLeast("owners", float64(row.Owners), float64(want.owners))
		atLeast("cycles", float64(row.Cycles), 0.98*float64(want.cycles))
		atMost("eer", row.EER, want.eer+0.005)
		atMost("eer_bmap", row.EERBubbleMap, want.eerBubbleMap+0.01)
		atMost("false_locks_per_100", p.FalseLocks, want.falseLocks+0.5)
		atLeast("caught_in_8", p.Caught, want.caught-0.05)
		atLeast("catch_at_1", p.CatchAt1, want.catchAt1-0.05)
	}
	if improved, of, mean := gain(records, rows); improved < of-1 || !(mean >= 0.3) {
		found = append(found, fmt.Errorf("BubbleMap lowers the EER on %d of %d rows, by %.0f%%: it must on all but one, by 30%%", improved, of, 100*mean))
	}
	return found
}

// gain says on how many of the rows with a baseline BubbleMap lowers the EER,
// and by what share on average.
func gain(records []record, rows []*eval.Row) (improved, of int, mean float64) {
	for i, row := range rows {
		if records[i].baseline == 0 {
			continue
		}
		if of++; cut(row) > 0 {
			improved++
		}
		mean += cut(row)
	}
	return improved, of, mean / float64(of)
}

func cut(row *eval.Row) float64 {
	if row.EER == 0 {
		return 0
	}
	return 1 - row.EERBubbleMap/row.EER
}
