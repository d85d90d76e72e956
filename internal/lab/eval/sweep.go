package eval

import (
	"context"
	"slices"

	"github.com/bubblemap/bubblemap/operators/bmap"
)

// The fleet's shift of the log-odds runs from −10 to 10.
const (
	shiftsEachWay = 40
	shiftStride   = 0.25
	shifts        = 2*shiftsEachWay + 1
	unshifted     = shiftsEachWay

	// maxFalseLocks, per 100 cycles, ends a sweep: more would only cost trainings.
	maxFalseLocks = 2
	// sweptBudget is the one that an operator who accepts 1 in 100 would set.
	sweptBudget = 1
)

const frozen = "balanced_no_updates"

var policyNames = []string{"balanced", frozen, "paper", "threshold", "ewma", "cusum"}

func scenarioOf(policy string) scenario {
	if policy == frozen {
		return scenario{policy: string(bmap.Balanced)}
	}
	return scenario{policy: policy, updates: policy == shipped.policy}
}

// outcome is how one policy did on one trial.
type outcome struct {
	*run                // with the defaults
	sweep [shifts]tally // with no cycles where the sweep did not go
	half  int
}

// runAll runs a scenario on every trial of a row.
func runAll(ctx context.Context, trials []*trial, s scenario) ([]*run, error) {
	runs := make([]*run, len(trials))
	return runs, parallel(ctx, len(trials), func(i int) error {
		runs[i] = trials[i].run(s)
		return trials[i].err
	})
}

// sweep runs a policy with the defaults, and then at each shift that can matter: upwards until there are too
// many false locks, and downwards until there are none.
func sweep(ctx context.Context, trials []*trial, s scenario) ([]*outcome, error) {
	outcomes := make([]*outcome, len(trials))
	for i, t := range trials {
		outcomes[i] = &outcome{half: t.half}
	}
	defaults, err := runAll(ctx, trials, s)
	if err != nil {
		return nil, err
	}
	for i, o := range outcomes {
		o.run = defaults[i]
	}
	s.budget = sweptBudget
	for _, leg := range [][2]int{{unshifted, 1}, {unshifted - 1, -1}} {
		for shift, step := leg[0], leg[1]; 0 <= shift && shift < shifts; shift += step {
			s.shift = float64(shift-unshifted) * shiftStride
			runs, err := runAll(ctx, trials, s)
			if err != nil {
				return nil, err
			}
			for i, o := range outcomes {
				o.sweep[shift] = runs[i].tally
			}
			locks := pool(outcomes, shift).x
			over := func(h int) bool { return pool(half(outcomes, h), shift).x > 1 }
			if step < 0 && locks == 0 || step > 0 && locks > maxFalseLocks && over(0) && over(1) {
				break
			}
		}
	}
	return outcomes, nil
}

func half(outcomes []*outcome, h int) []*outcome {
	return slices.DeleteFunc(slices.Clone(outcomes), func(o *outcome) bool { return o.half != h })
}
