package enrol

import (
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/bubblemap/bubblemap/operators/score"
)

const (
	// Of each sitting, the model learns the first cycles after the credential: at
	// least and at most this many.
	leastPerSitting = 4
	mostPerSitting  = 12
	// probation is for how many more cycles a doubt still drops them.
	probation = 4

	maxLearnt = 96

	// The first sittings that a model learns are this many cycles apart: half an hour,
	// by default. The gap then doubles with each, up to a day, so that what is kept
	// spans a week or so.
	leastGap     = 120
	mostGap      = 5760
	eagerLessons = 6
)

// Update chooses the cycles that a model goes on learning from.
//
// A credential vouches only for the moment of the unlock, and a phone that was
// snatched or lent just then looks like its owner on a bad day. So a sitting waits
// until a later one, with a credential of its own, turns out to be the same person's.
//
// Its lists hold slots among the stored cycles, and are never changed in place.
type Update struct {
	// Learnt is the cycles to train on, oldest first, and Lessons counts their sittings.
	Learnt  []int `cbor:"Learnt,omitempty"`
	Lessons int   `cbor:"Lessons,omitempty"`
	// Waiting is an earlier sitting, and Current the one that is going on.
	Waiting Candidate `cbor:"Waiting,omitzero"`
	Current Candidate `cbor:"Current,omitzero"`
	// Open means that the current sitting is being watched.
	Open bool `cbor:"Watching,omitempty"`
}

// Candidate is the first cycles of a sitting.
type Candidate struct {
	// Began is the cycle of its credential.
	Began int64           `cbor:"Began"`
	Slots []int           `cbor:"Slots"`
	Seen  score.Reference `cbor:"Seen"`
}

// UnmarshalCBOR also reads format 1, whose cycles were the latest of a ring.
func (u *Update) UnmarshalCBOR(data []byte) error {
	const ring = 102
	type fields Update
	var v struct {
		fields
		Confirmed int64 `cbor:"Confirmed"`
	}
	err := cbor.Unmarshal(data, &v)
	*u = Update(v.fields)
	for n := max(v.Confirmed-maxLearnt, 0); n < v.Confirmed; n++ {
		u.Learnt = append(u.Learnt, int(n%ring))
	}
	return err
}

// Begin takes a correct credential. The sitting before it must have been ended.
func (u *Update) Begin(cycle int64) {
	gap := int64(min(leastGap<<min(max(u.Lessons-eagerLessons, 0), 8), mostGap))
	if since := cycle - u.Waiting.Began; u.Waiting.Slots == nil || max(since, -since) >= gap {
		u.Open, u.Current = true, Candidate{Began: cycle}
	}
}

// Doubt drops the current sitting, unless its probation is over.
func (u *Update) Doubt() { u.Open, u.Current = false, Candidate{} }

// Scored takes the sitting's cycle with this number, from 1, and its reference. It
// returns the slot in which to store the cycle, if it is wanted.
func (u *Update) Scored(age int, seen score.Reference) (slot int, keep bool) {
	if keep = u.Open && age <= mostPerSitting; keep {
		for slices.Contains(u.Learnt, slot) || slices.Contains(u.Waiting.Slots, slot) || slices.Contains(u.Current.Slots, slot) {
			slot++
		}
		u.Current.Slots, u.Current.Seen = append(slices.Clip(u.Current.Slots), slot), seen.Condensed()
	}
	if age >= mostPerSitting+probation {
		u.End()
	}
	return slot, keep
}

// Confirm compares the current sitting with the one that waits, when it is just long
// enough and again when it is twice that. It reports whether the model has more to learn.
func (u *Update) Confirm(age int, same func(a, b score.Reference) bool) bool {
	if !u.Open || u.Waiting.Slots == nil || age != leastPerSitting && age != 2*leastPerSitting || !same(u.Waiting.Seen, u.Current.Seen) {
		return false
	}
	learnt := slices.Concat(u.Learnt, u.Waiting.Slots)
	u.Learnt, u.Lessons, u.Waiting = learnt[max(len(learnt)-maxLearnt, 0):], u.Lessons+1, Candidate{}
	return true
}

// End takes the end of a sitting, or of its probation. It then waits in its turn.
func (u *Update) End() {
	if len(u.Current.Slots) >= leastPerSitting {
		u.Waiting = u.Current
	}
	u.Doubt()
}
