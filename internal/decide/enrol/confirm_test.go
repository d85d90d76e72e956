package enrol

import (
	"fmt"
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

func always(_, _ score.Reference) bool { return true }
func never(_, _ score.Reference) bool  { return false }

// sit plays a sitting, and reports whether it confirmed the one before.
func sit(u *Update, began int64, cycles int, same func(a, b score.Reference) bool) (confirmed bool) {
	u.Begin(began)
	for age := 1; age <= cycles; age++ {
		u.Scored(age, score.Reference{})
		confirmed = u.Confirm(age, same) || confirmed
	}
	u.End()
	return confirmed
}

func TestASittingWaitsForOneHalfAnHourLaterThatAgrees(t *testing.T) {
	var u Update
	for i, c := range []struct {
		began     int64
		cycles    int
		same      func(a, b score.Reference) bool
		confirmed bool
		learnt    int
	}{
		{0, 5, always, false, 0},
		{119, 20, always, false, 0}, // too soon
		{120, 3, always, false, 0},  // too short
		{130, 20, always, true, 5},
		{300, 6, never, false, 5}, // takes the place of the one that waited
		{420, 4, always, true, 11},
	} {
		if got := sit(&u, c.began, c.cycles, c.same); got != c.confirmed || len(u.Learnt) != c.learnt {
			t.Fatalf("sitting %d: confirmed: %v, with %+v", i, got, u)
		}
	}
	if all := slices.Concat(u.Learnt, u.Waiting.Slots); len(slices.Compact(slices.Sorted(slices.Values(all)))) != len(all) {
		t.Errorf("two cycles share a slot: %+v", u)
	}
}

func TestADoubtDropsASittingUntilItsProbationEnds(t *testing.T) {
	for cycles, want := range map[int]int{15: 0, 16: 12} {
		var u Update
		u.Begin(0)
		for age := 1; age <= cycles; age++ {
			u.Scored(age, score.Reference{})
		}
		u.Doubt()
		if u.End(); len(u.Waiting.Slots) != want {
			t.Errorf("after a doubt at cycle %d, %d cycles wait", cycles, len(u.Waiting.Slots))
		}
	}
}

// Format 1 kept the latest 96 of a ring of 102.
func TestTheCyclesThatFormat1ConfirmedStayLearnt(t *testing.T) {
	for confirmed, want := range map[int][3]int{6: {6, 0, 5}, 110: {96, 14, 7}} {
		var u Update
		err := stored.Decode(stored.Encode(map[string]int{"Confirmed": confirmed, "Open": 3, "Pending": 2}), &u)
		if err != nil || [3]int{len(u.Learnt), u.Learnt[0], u.Learnt[len(u.Learnt)-1]} != want {
			t.Errorf("%d confirmed cycles give %+v, %v", confirmed, u, err)
		}
	}
}

func TestConfirmedCyclesNeverOutnumberEnrolledOnes(t *testing.T) {
	cycles := func(from int64, each ...string) (all []score.Evidence) {
		for i, names := range each {
			e := score.Evidence{Time: from + int64(i), Rows: map[string][]schemes.Row{}}
			for _, name := range names {
				e.Rows[string(name)] = []schemes.Row{{1}}
			}
			all = append(all, e)
		}
		return all
	}
	got := WithConfirmed(cycles(0, "a", "ab"), cycles(10, "a", "ab", "abc"))
	if want := slices.Concat(cycles(0, "a", "ab"), cycles(11, "a", "ab")); fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
