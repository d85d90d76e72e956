package shi

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

const maxTokens = 48 // of one channel

// habit is what is usual on one channel, as logs of how much likelier something
// is for a stranger than for the owner.
type habit struct {
	// Tokens is the hashes of the owner's commonest, in order, and Ratios is theirs.
	Tokens []uint32  `cbor:"1,keyasint"`
	Ratios []float32 `cbor:"2,keyasint"`
	// Unknown is that of any other token.
	Unknown float32 `cbor:"3,keyasint"`
	// Periods is that of using the channel at each time of day.
	Periods [periods]float32 `cbor:"4,keyasint"`
}

func learnHabit(own, others []observation) *habit {
	mine, myPeriods := tally(own)
	theirs, theirPeriods := tally(others)
	tokens := slices.SortedFunc(maps.Keys(mine), func(a, b uint32) int {
		return cmp.Or(cmp.Compare(mine[b], mine[a]), cmp.Compare(a, b))
	})
	h := &habit{Tokens: slices.Clone(tokens[:min(len(tokens), maxTokens)])}
	slices.Sort(h.Tokens)

	// Each known token gives up half an event, and with one more these are the
	// owner's chance of meeting a new one: high if most were seen only once.
	n, share := float64(len(own)), cohortShare(len(others))
	ownerLeft, strangersLeft := 1.0, 1.0
	for _, token := range h.Tokens {
		owner := (mine[token] - 0.5) / (n + 1)
		strangers := share*theirs[token]/float64(max(len(others), 1)) + (1-share)*mimicry*owner
		h.Ratios = append(h.Ratios, float32(math.Log(strangers/owner)))
		ownerLeft, strangersLeft = ownerLeft-owner, strangersLeft-strangers
	}
	h.Unknown = float32(math.Log(strangersLeft / ownerLeft))

	const priorEvents = 24 // spread over the day
	for t := range periods {
		strangers := (smooth(&theirPeriods, t) + priorEvents/periods) / float64(len(others)+priorEvents)
		owner := (smooth(&myPeriods, t) + priorEvents*strangers) / (n + priorEvents)
		h.Periods[t] = float32(math.Log(strangers / owner))
	}
	return h
}

func tally(events []observation) (tokens map[uint32]float64, times [periods]float64) {
	tokens = map[uint32]float64{}
	for _, o := range events {
		tokens[o.token]++
		times[o.period]++
	}
	return tokens, times
}

func (h *habit) logRatio(o observation) float64 {
	ratio := h.Unknown
	if i, known := slices.BinarySearch(h.Tokens, o.token); known {
		ratio = h.Ratios[i]
	}
	return float64(ratio + h.Periods[o.period])
}
