package score

import (
	"encoding/json"
	"math"

	"github.com/bubblemap/bubblemap/internal/learn/sitting"
	"github.com/bubblemap/bubblemap/internal/learn/svm"
	"github.com/bubblemap/bubblemap/internal/learn/versioned"
)

// Reference is a small summary of one sitting, against which each of its cycles is
// weighed. The zero value begins a sitting, and a copy is independent.
type Reference struct{ seen sitting.Reference }

// Change is how likely it is that the phone changed hands during a sitting.
type Change struct {
	// Score runs from 0 (it did not) to 1 (it did), rounded to 4 decimals. It already
	// holds all the recent cycles' evidence, so do not add such scores up.
	Score float64
	// Cycles is how many have come since the likeliest moment of the change.
	Cycles int
}

// Doubtful reports whether the recent cycles are kept out of the reference.
func (c Change) Doubtful() bool { return c.Score >= svm.Logistic(sitting.Doubtful) }

// Follow weighs a cycle against its sitting, and adds it to the reference. r is what
// [Profile.Score] made of it. Follow returns false if the cycle has only context,
// which says nothing of who holds the phone.
func (p *Profile) Follow(ref *Reference, e Evidence, r Result) (Change, bool) {
	var cycle []sitting.Summary
	for i := range p.behaviour {
		if s, ok := r.Parts[p.behaviour[i].Name]; ok {
			cycle = append(cycle, p.behaviour[i].Summarise(e.Rows[p.behaviour[i].Name], math.Log(s/(1-s))))
		}
	}
	if cycle == nil {
		return Change{}, false
	}
	logOdds, since := ref.seen.Follow(p.behaviour, cycle)
	return Change{toScore(logOdds), since}, true
}

// Likeness says how far a sitting resembles the enrolled owner or an earlier sitting,
// whichever it resembles more: near 1 for one person, and about 0 for two.
func (p *Profile) Likeness(r, earlier Reference) float64 {
	return math.Round(sitting.Likeness(p.behaviour, r.seen, earlier.seen)*resolution) / resolution
}

// Adopt returns a reference that another profile made, in this one's terms.
func (p *Profile) Adopt(r Reference, from *Profile) Reference {
	return Reference{r.seen.Carry(from.behaviour, p.behaviour)}
}

// Same reports whether two sittings are plainly one person's.
func (p *Profile) Same(a, b Reference) bool { return sitting.Same(p.behaviour, a.seen, b.seen) }

// Condensed returns a smaller reference, which is as good for comparing whole sittings.
func (r Reference) Condensed() Reference { return Reference{r.seen.Condensed()} }

// MarshalBinary returns the form that UnmarshalBinary reads.
func (r Reference) MarshalBinary() ([]byte, error) {
	return r.seen.AppendCBOR(append(make([]byte, 0, r.seen.Size()), 1)), nil
}

// UnmarshalBinary restores a reference exactly.
func (r *Reference) UnmarshalBinary(data []byte) error {
	r.seen = sitting.Reference{}
	if err := versioned.Unmarshal(1, data, &r.seen); err != nil {
		return err
	}
	return r.seen.Check()
}

// MarshalJSON returns the reference for a person to read.
func (r Reference) MarshalJSON() ([]byte, error) { return json.Marshal(r.seen) }

// prepare derives what scoring needs from the parts as they were trained or stored.
func (p *Profile) prepare() {
	weigh(p.parts)
	for _, part := range p.parts {
		if part.traits.Context {
			continue
		}
		s := sitting.Scheme{Name: part.name, Traits: part.traits, Space: part.space, Separation: part.separation, Deviation: part.deviation}
		if s.Space != nil {
			s.SpaceID = s.Space.ID()
		}
		p.behaviour = append(p.behaviour, s)
	}
}
