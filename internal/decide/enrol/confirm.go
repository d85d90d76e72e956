package enrol

import "math"

const (
	// A credential confirms the next perCredential scored cycles, if they begin
	// within reach cycles of it.
	perCredential = 6
	reach         = 8
	// They count once this many more have been scored with no loss of a level and no
	// wrong credential. Someone who snatches an unlocked phone seldom lasts so long.
	probation = 6
	// An owner who has changed a great deal never lasts so long either. After this
	// many probations in a row have ended at a lower level, the next is waived.
	maxRelapses = 2

	maxConfirmed = 96
	// Slots is the size of the ring in which a device's confirmed cycles are kept.
	// Those on probation have room of their own, and so never displace any.
	Slots = maxConfirmed + perCredential

	minDrift   = 0.25 // bits
	maxTallied = 24   // beyond this, older scores count half
	minSpacing = 240  // cycles between two trainings
)

// Update chooses the cycles that update a device's model. Only those just after
// a correct credential do: the ones before it may be a thief's.
type Update struct {
	// Confirmed counts the cycles that have passed probation.
	Confirmed int64 `cbor:"Confirmed"`
	// Pending counts those that are kept but have not, and Probation the scores
	// that they still wait for.
	Pending   int `cbor:"Pending"`
	Probation int `cbor:"Probation"`
	// Relapses counts the probations in a row that ended at a lower level.
	Relapses int `cbor:"Relapses"`
	// Open is how many more cycles the credential of the cycle Unlocked confirms.
	Open     int   `cbor:"Open"`
	Unlocked int64 `cbor:"Unlocked"`
	// Tally counts confirmed scores by their quarter of the owner's calibration
	// scores. PendingTally does the same for those on probation.
	Tally        [4]int `cbor:"Tally"`
	PendingTally [4]int `cbor:"PendingTally"`
	// Trained is the cycle at which training was last due, if Trainings is not 0.
	Trained   int64 `cbor:"Trained"`
	Trainings int   `cbor:"Trainings"`
}

// Verdict is what to do after a cycle.
type Verdict struct {
	// Keep asks for the cycle's evidence to be written to Slot.
	Keep bool
	Slot int
	// Retrain asks for a model of the [WithConfirmed] sample made with [Update.Kept], which may
	// include this cycle.
	Retrain bool
}

// Credential takes a passcode or PIN that was entered during the given cycle.
// opened means that it was correct, and left the device open.
func (u *Update) Credential(cycle int64, opened bool) {
	if !opened {
		u.Doubt()
		return
	}
	u.Open, u.Unlocked = perCredential-u.Pending, cycle
}

// Doubt drops the cycles on probation and confirms no more. Call it for a cycle
// that may be a copy of an earlier one, in place of [Update.Scored].
func (u *Update) Doubt() {
	u.Open, u.Pending, u.Probation, u.PendingTally = 0, 0, 0, [4]int{}
}

// Scored takes a cycle that the device's profile scored, with the score's Rank
// and the level that it left the device at.
func (u *Update) Scored(cycle int64, rank float64, level int) Verdict {
	age, waived := cycle-u.Unlocked, u.Relapses >= maxRelapses
	if age > reach {
		u.Open = 0
	}
	if level > 1 && !waived && u.Open+u.Pending > 0 {
		u.Relapses++
		u.Doubt()
	}
	// The credential's own cycle began before it, in hands that nobody vouches for.
	if u.Open > 0 && age > 0 {
		slot := int((u.Confirmed + int64(u.Pending)) % Slots)
		u.Open, u.Pending, u.Probation = u.Open-1, u.Pending+1, probation
		u.PendingTally[min(int(4*rank), 3)]++
		return Verdict{Keep: true, Slot: slot, Retrain: waived && u.Open == 0 && u.accept(cycle)}
	}
	if u.Pending == 0 {
		return Verdict{}
	}
	if u.Probation--; u.Probation > 0 {
		return Verdict{}
	}
	return Verdict{Retrain: u.accept(cycle)}
}

// accept ends the probation, and reports whether training is due.
func (u *Update) accept(cycle int64) bool {
	fade := sum(u.Tally) > maxTallied
	for i, n := range u.PendingTally {
		if fade {
			u.Tally[i] /= 2
		}
		u.Tally[i] += n
	}
	u.Confirmed, u.Relapses = u.Confirmed+int64(u.Pending), 0
	u.Doubt()

	since := max(cycle-u.Trained, u.Trained-cycle)
	if drift(u.Tally) < minDrift || u.Trainings > 0 && since < minSpacing {
		return false
	}
	u.Tally, u.Trained = [4]int{}, cycle
	u.Trainings++
	return true
}

// Kept returns the slots of the confirmed cycles, oldest first.
func (u *Update) Kept() []int {
	var slots []int
	for n := max(u.Confirmed-maxConfirmed, 0); n < u.Confirmed; n++ {
		slots = append(slots, int(n%Slots))
	}
	return slots
}

// drift is the Jensen-Shannon divergence, in bits, of the tallied scores from the
// owner's calibration scores, which have a quarter in each bin. It is 0 if the
// scores are too few to tell, or have moved away from the strangers'.
func drift(tally [4]int) (bits float64) {
	n := sum(tally)
	if n < perCredential || 2*(tally[2]+tally[3]) <= n {
		return 0
	}
	const q = 0.25
	for _, count := range tally {
		p := float64(count) / float64(n)
		mean := (p + q) / 2
		if bits += q * math.Log2(q/mean) / 2; p > 0 {
			bits += p * math.Log2(p/mean) / 2
		}
	}
	return bits
}

func sum(tally [4]int) int { return tally[0] + tally[1] + tally[2] + tally[3] }
