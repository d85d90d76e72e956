package score

import "github.com/bubblemap/bubblemap/schemes"

// track is one person's evidence for one scheme.
type track struct {
	rows  schemes.Person
	at    []int // where each cycle stands in a heldOut
	times []int64
}

func newTrack(cycles []Evidence, name string, offset int) track {
	var t track
	for _, i := range having(cycles, name) {
		t.rows, t.at = append(t.rows, cycles[i].Rows[name]), append(t.at, offset+i)
		t.times = append(t.times, cycles[i].Time)
	}
	return t
}

// sittings returns the indices of each sitting's cycles.
func (t track) sittings() (all [][]int) {
	const pause = 10 * 60_000 // ms
	for i := range t.rows {
		if i == 0 || t.times[i]-t.times[i-1] > pause {
			all = append(all, nil)
		}
		all[len(all)-1] = append(all[len(all)-1], i)
	}
	return all
}

// minSitting is the fewest cycles that count as a sitting of their own.
const minSitting = 4

// folds returns the fold of each cycle.
//
// A sitting goes whole into one fold, so that calibration shows how the model holds in
// a new one. That cannot be done with one that is over a third of all the cycles, as
// an enrolment often is, and context has no sittings. Those are cut by time. Where
// there is enough, a fold is then two blocks apart. One block may hold all of some
// activity, such as the only walk, and a model that is blind to that says little of
// the one that trains on everything.
func (t track) folds() []int {
	const minBlock = 6 // cycles
	var whole [][]int
	var rest []int
	for _, cycles := range t.sittings() {
		if len(cycles) >= minSitting && len(cycles) <= len(t.rows)/folds {
			whole = append(whole, cycles)
		} else {
			rest = append(rest, cycles...)
		}
	}
	assigned, blocks := make([]int, len(t.rows)), folds
	if len(rest) >= 2*folds*minBlock {
		blocks *= 2
	}
	for k, i := range rest {
		assigned[i] = k * blocks / len(rest) % folds
	}
	for k, cycles := range whole {
		for _, i := range cycles {
			assigned[i] = k % folds
		}
	}
	return assigned
}

func (t track) split(assigned []int, fold int) (kept, out track) {
	for i, rows := range t.rows {
		to := &kept
		if assigned[i] == fold {
			to = &out
		}
		to.rows, to.at = append(to.rows, rows), append(to.at, t.at[i])
	}
	return kept, out
}
