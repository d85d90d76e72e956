package main

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/bubblemap/bubblemap/internal/lab/eval"
)

func TestEachKindOfRegressionFails(t *testing.T) {
	want := []record{{"c", "s", 0.195, 0.47, 10, 100, 0.2, 0.135, 1, 0.8, 0.6}}
	for complaint, spoil := range map[string]func(*eval.Row, *eval.Policy){
		"<nil>":                  func(*eval.Row, *eval.Policy) {},
		"eer is":                 func(r *eval.Row, _ *eval.Policy) { r.EER = 0.21 },
		"baseline":               func(r *eval.Row, _ *eval.Policy) { r.EER = 0.21 },
		"eer_bmap":               func(r *eval.Row, _ *eval.Policy) { r.EERBubbleMap = 0.15 },
		"by 30%":                 func(r *eval.Row, _ *eval.Policy) { r.EERBubbleMap = 0.144 },
		"owners":                 func(r *eval.Row, _ *eval.Policy) { r.Owners = 9 },
		"cycles":                 func(r *eval.Row, _ *eval.Policy) { r.Cycles = 90 },
		"false_locks_per_100 is": func(_ *eval.Row, p *eval.Policy) { p.FalseLocks = 2 },
		"against the budget":     func(_ *eval.Row, p *eval.Policy) { p.FalseLocks = 1.1 },
		"against the reference":  func(_ *eval.Row, p *eval.Policy) { p.CatchAt1 = 0.44 },
		"must by 12":             func(_ *eval.Row, p *eval.Policy) { p.CatchAt1 = 0.58 },
		"saved":                  func(r *eval.Row, _ *eval.Policy) { r.Sampling = &eval.Sampling{Saved: 0.4} },
		"caught_in_8":            func(_ *eval.Row, p *eval.Policy) { p.Caught = 0.7 },
		"catch_at_1":             func(_ *eval.Row, p *eval.Policy) { p.CatchAt1 = 0.5 },
	} {
		policy := &eval.Policy{FalseLocks: 1, Caught: 0.8, CatchAt1: 0.6}
		row := &eval.Row{Owners: 10, Cycles: 100, EER: 0.2, EERBubbleMap: 0.135, Policies: map[string]*eval.Policy{"balanced": policy}}
		spoil(row, policy)
		if got := fmt.Sprint(errors.Join(regressions(want, []*eval.Row{row})...)); !strings.Contains(got, complaint) {
			t.Errorf("got %q, want a complaint with %q", got, complaint)
		}
	}
}
