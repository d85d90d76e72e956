package training

import (
	"context"
	"maps"
	"slices"

	"github.com/bubblemap/bubblemap/internal/decide/enrol"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
	"github.com/bubblemap/bubblemap/state"
)

// Sample reads the owner's evidence that a job asks to be trained on.
func Sample(ctx context.Context, store state.Reader, partition int, job enrol.Job) ([]score.Evidence, error) {
	own, err := enrolled(ctx, store, task{job, partition})
	if err != nil {
		return nil, err
	}
	cycles, err := slots[enrol.Confirmed](ctx, store, task{job, partition}, enrol.ConfirmedRing, job.Confirmed)
	var confirmed []score.Evidence
	for _, c := range cycles {
		confirmed = append(confirmed, c.Evidence())
	}
	return enrol.WithConfirmed(evidence(own), confirmed), err
}

func enrolled(ctx context.Context, store state.Reader, task task) (enrol.Features, error) {
	own := enrol.Features{}
	for scheme, n := range task.Cycles {
		filled := make([]int, n)
		for slot := range filled {
			filled[slot] = slot
		}
		cycles, err := slots[enrol.Cycle](ctx, store, task, scheme, filled)
		if err != nil {
			return nil, err
		}
		if len(cycles) > 0 {
			own[scheme] = cycles
		}
	}
	return own, nil
}

func slots[T any](ctx context.Context, store state.Reader, task task, ring string, numbers []int) ([]T, error) {
	keys := make([]string, len(numbers))
	for i, slot := range numbers {
		keys[i] = enrol.SlotKey(task.Subject, ring, slot)
	}
	return stored.GetAll[T](ctx, store, task.partition, stored.Samples, keys)
}

// Pack returns the features of the schemes in use, thinned to fit in a control record.
func Pack(f enrol.Features, profile *score.Profile) []byte {
	const maxBytes = 400 << 10
	for cycles := 1000; ; cycles = cycles * 3 / 4 {
		kept := enrol.Features{}
		for _, report := range profile.Reports() {
			if report.Used {
				kept[report.Scheme] = signal.Thin(f[report.Scheme], cycles)
			}
		}
		if data := stored.Encode(kept); len(data) <= maxBytes {
			return data
		}
	}
}

// evidence brings together what the schemes saw in the same cycle.
func evidence(f enrol.Features) []score.Evidence {
	byTime := map[int64]map[string][]schemes.Row{}
	for scheme, cycles := range f {
		for _, c := range cycles {
			if byTime[c.Time] == nil {
				byTime[c.Time] = map[string][]schemes.Row{}
			}
			byTime[c.Time][scheme] = append(byTime[c.Time][scheme], c.Rows...)
		}
	}
	var evidence []score.Evidence
	for _, at := range slices.Sorted(maps.Keys(byTime)) {
		evidence = append(evidence, score.Evidence{Time: at, Rows: byTime[at]})
	}
	return evidence
}
