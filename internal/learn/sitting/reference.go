package sitting

import (
	"errors"
	"math"
	"slices"
)

const (
	// maxRecent is how many of the latest cycles may each be the first of a thief.
	maxRecent = 8
	// maxSettled bounds the cycles that Settled counts for, so that it follows an
	// owner who shifts posture.
	maxSettled = 14
	// Doubtful is the log-odds of a change from which cycles no longer settle. So
	// the reference does not drift over to a thief who escapes the lock.
	Doubtful = -2
)

// Reference is what is remembered of one sitting. The zero value has seen nothing.
// Its slices are never changed in place, so a copy is independent.
type Reference struct {
	// Settled is the cycles before the recent ones, by scheme.
	Settled []Summary `json:"settled,omitempty" cbor:"1,keyasint,omitempty"`
	// Recent is the latest cycles, oldest first, each by scheme.
	Recent [][]Summary `json:"recent,omitempty" cbor:"2,keyasint,omitempty"`
}

// Follow adds a cycle. It returns the log-odds of the likeliest change of hands, and
// how many cycles have come since. The log-odds are −Inf with nothing to compare.
func (r *Reference) Follow(all []Scheme, cycle []Summary) (logOdds float64, since int) {
	r.Recent = append(slices.Clip(r.Recent), cycle)
	verdicts := r.compare(all)
	logOdds = math.Inf(-1)
	for i := range r.Recent {
		if v := verdicts[i].logOdds(); v > logOdds {
			logOdds, since = v, len(r.Recent)-i
		}
	}
	if len(r.Recent) >= maxRecent {
		if verdicts[0].logOdds() < Doubtful {
			r.settle(r.Recent[0])
		}
		r.Recent = r.Recent[1:]
	}
	return logOdds, since
}

// compare returns, for each recent cycle, the verdict on a change just before it.
func (r *Reference) compare(all []Scheme) (verdicts [maxRecent]verdict) {
	var points [maxRecent + 1][48]float32 // spares allocations for the built-in schemes
	for k := range all {
		s := &all[k]
		var after [maxRecent + 1]Summary
		for i, cycle := range slices.Backward(r.Recent) {
			after[i] = join(after[i+1], find(cycle, s.Name), points[i][:0])
		}
		before := find(r.Settled, s.Name)
		for i, cycle := range r.Recent {
			verdicts[i].add(s, before, after[i])
			before = join(before, find(cycle, s.Name), points[maxRecent][:0])
		}
	}
	return verdicts
}

func (r *Reference) settle(cycle []Summary) {
	r.Settled = slices.Clone(r.Settled)
	for _, s := range cycle {
		i := slices.IndexFunc(r.Settled, func(old Summary) bool { return old.Scheme == s.Scheme })
		if i < 0 {
			r.Settled = append(r.Settled, s)
			continue
		}
		sum := join(r.Settled[i], s, nil)
		if sum.Point.round(); sum.Cycles > maxSettled {
			sum.Weight, sum.Cycles = sum.Weight*maxSettled/sum.Cycles, maxSettled
		}
		r.Settled[i] = sum
	}
}

// whole returns the mean of all that one scheme has seen.
func (r Reference) whole(scheme string) Summary {
	sum := find(r.Settled, scheme)
	var buffer Point
	if len(r.Recent) > 0 {
		buffer = make(Point, 0, 48)
	}
	for _, cycle := range r.Recent {
		sum = join(sum, find(cycle, scheme), buffer)
	}
	return sum
}

// Carry returns the reference with its points moved from one model's spaces to another's.
func (r Reference) Carry(from, to []Scheme) Reference {
	carry := func(cycle []Summary) []Summary {
		cycle = slices.Clone(cycle)
		for i, sum := range cycle {
			was := slices.IndexFunc(from, func(s Scheme) bool { return s.Name == sum.Scheme && s.placed(sum) })
			now := slices.IndexFunc(to, func(s Scheme) bool { return s.Name == sum.Scheme && s.Space != nil })
			if was >= 0 && now >= 0 {
				cycle[i].Space, cycle[i].Point = to[now].SpaceID, to[now].Space.carry(sum.Point, from[was].Space)
			}
		}
		return cycle
	}
	carried := Reference{Settled: carry(r.Settled)}
	for _, cycle := range r.Recent {
		carried.Recent = append(carried.Recent, carry(cycle))
	}
	return carried
}

// Condensed returns the reference with all of its cycles settled.
func (r Reference) Condensed() Reference {
	for _, cycle := range r.Recent {
		r.settle(cycle)
	}
	return Reference{Settled: r.Settled}
}

// Check returns an error unless a reference that was stored can be used.
func (r Reference) Check() error {
	empty := func(s Summary) bool { return s.Cycles <= 0 || s.Weight <= 0 }
	if len(r.Recent) >= maxRecent || slices.ContainsFunc(append(slices.Concat(r.Recent...), r.Settled...), empty) {
		return errors.New("the sitting's reference is damaged")
	}
	return nil
}
