package main

import (
	"fmt"

	"github.com/bubblemap/bubblemap/internal/lab/eval"
)

// record is the standing of one scheme on one corpus. When a change improves a
// figure, record it here.
type record struct {
	corpus, scheme string
	baseline       float64 // the EER of plain scikit-learn models; 0 if there is none
	reference      float64 // the best catch at 1% of four plain policies on those models

	// Fewer owners or cycles would be a way to look better without being so.
	owners, cycles               int
	eer, eerBubbleMap            float64
	falseLocks, caught, catchAt1 float64 // under the balanced policy
}

var records = []record{
	{"swipes", "touchalytics", 0.224, 0.34, 60, 3006, 0.218, 0.149, 0.33, 0.68, 0.81},
	{"scrolls", "touchalytics", 0.242, 0.24, 36, 452, 0.226, 0.173, 0.44, 0.31, 0.71},
	{"gait", "gait", 0.046, 0.99, 43, 424, 0.034, 0.010, 0.00, 0.60, 0.99},
	{"motion", "gait", 0.076, 1, 24, 218, 0.031, 0.007, 0.00, 0.63, 0.98},
	{"gait", "multisensor", 0.096, 0.75, 43, 438, 0.033, 0.017, 0.00, 0.16, 0.95},
	{"motion", "multisensor", 0.221, 0.56, 24, 501, 0.174, 0.079, 0.20, 0.43, 0.73},
	{"taps", "multisensor", 0.090, 0.91, 36, 579, 0.080, 0.011, 0.00, 0.11, 0.94},
	{"taps", "silentsense", 0.053, 0.96, 36, 601, 0.058, 0.024, 0.00, 0.38, 0.95},
	{"context", "shi_location", 0.147, 0.7, 28, 54764, 0.129, 0.091, 0.09, 0.11, 0.83},
	{"context", "shi", 0, 0, 28, 62724, 0.139, 0.097, 0.06, 0.10, 0.82},
	{"days", "gait", 0, 0, 10, 610, 0.233, 0.205, 0.00, 0.59, 0.69},
	{"keys", "silentsense", 0, 0, 27, 2600, 0.192, 0.144, 0.15, 0.47, 0.81},
	{"days", "fused", 0, 0, 10, 690, 0.246, 0.251, 0.00, 0.79, 0.79},
	{"keys", "fused", 0, 0, 27, 2600, 0.191, 0.152, 0.27, 0.54, 0.83},
	{"gait", "fused", 0, 0, 43, 438, 0.028, 0.008, 0.00, 0.77, 0.99},
	{"motion", "fused", 0, 0, 24, 501, 0.157, 0.055, 0.20, 0.67, 0.84},
	{"motion", "fused_walking", 0, 0, 24, 218, 0.017, 0.004, 0.00, 0.84, 0.99},
	{"taps", "fused", 0, 0, 36, 601, 0.058, 0.018, 0.00, 0.58, 0.98},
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
			atLeast("catch_at_1, against the reference,", p.CatchAt1, want.reference-0.03)
		}
		if row.Sampling != nil && want.baseline > 0 {
			atLeast("the share of samples saved", row.Sampling.Saved, 0.45)
		}
		atLeast("owners", float64(row.Owners), float64(want.owners))
		atLeast("cycles", float64(row.Cycles), 0.98*float64(want.cycles))
		atMost("eer", row.EER, want.eer+0.005)
		atMost("eer_bmap", row.EERBubbleMap, want.eerBubbleMap+0.01)
		atMost("false_locks_per_100", p.FalseLocks, want.falseLocks+0.3)
		atLeast("caught_in_8", p.Caught, want.caught-0.05)
		atLeast("catch_at_1", p.CatchAt1, want.catchAt1-0.03)
	}
	if improved, of, mean := gain(records, rows); improved < of-1 || !(mean >= 0.3) {
		found = append(found, fmt.Errorf("BubbleMap lowers the EER on %d of %d rows, by %.0f%%: it must on all but one, by 30%%", improved, of, 100*mean))
	}
	if mean := lead(records, rows); !(mean >= 0.12) {
		found = append(found, fmt.Errorf("the catch at 1%% leads the reference by %.1f points, and must by 12", 100*mean))
	}
	return found
}

// lead returns by how much the catch at 1% is above the reference, on average.
func lead(records []record, rows []*eval.Row) float64 {
	var sum, n float64
	for i, row := range rows {
		if records[i].reference > 0 {
			sum, n = sum+row.Policies["balanced"].CatchAt1-records[i].reference, n+1
		}
	}
	return sum / n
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
