// Package sitting tells whether a phone has changed hands since a sitting began. An
// owner on another day may be unlike the enrolled model, but agrees with the first
// minute after the unlock, and a thief differs from both. The package is pure, and
// knows nothing of credentials or levels.
package sitting

import "github.com/bubblemap/bubblemap/schemes"

// Traits is what a built-in scheme says of its own rows.
type Traits struct {
	// Trust is how well the scheme holds from one sitting to the next, up to 1.
	Trust float64
	// Context means that it judges where and how the phone is used, which a thief
	// can share with the owner. It then has no part in a sitting.
	Context bool
	// Columns is how many features at the start of a row sittings are compared by.
	// With 0 they are compared by the scheme's scores alone.
	Columns int
	// Slices means that a cycle's rows are slices of one signal, so that a few say
	// nearly as much as many.
	Slices bool
	// Activity, if set, sorts rows into two kinds that differ even for one person,
	// such as walking and standing.
	Activity func(schemes.Row) bool
	// Side, if set, does the same for the two sides of the screen, and so the two hands.
	Side func(schemes.Row) bool
}

// TraitsOf returns a scheme's traits. One that states none is trusted in full.
func TraitsOf(s schemes.Scheme) Traits {
	var t Traits
	if stated, ok := s.(interface{ SittingTraits() Traits }); ok {
		t = stated.SittingTraits()
	}
	if t.Trust == 0 {
		t.Trust = 1
	}
	return t
}
