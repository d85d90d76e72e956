package enrol

import (
	"fmt"
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

// feed gives n cycles, whose ranks repeat, and returns those that were kept and
// those after which training was due.
func feed(u *Update, from, n int64, ranks ...float64) (kept, due []int64) {
	for i := range n {
		v := u.Scored(from+i, ranks[int(i)%len(ranks)], 1)
		if v.Keep {
			kept = append(kept, from+i)
		}
		if v.Retrain {
			due = append(due, from+i)
		}
	}
	return kept, due
}

func TestOnlyTheCyclesJustAfterACorrectCredentialAreKept(t *testing.T) {
	var u Update
	if kept, due := feed(&u, 0, 10_000, 1); kept != nil || due != nil || u != (Update{}) {
		t.Fatalf("with no credential: kept %v, due %v", kept, due)
	}
	u.Credential(10_000, false)
	if kept, _ := feed(&u, 10_000, 20, 1); kept != nil {
		t.Fatalf("after a wrong one: kept %v", kept)
	}
	u.Credential(20_000, true)
	kept, due := feed(&u, 19_999, 100, 1)
	if !slices.Equal(kept, []int64{20_001, 20_002, 20_003, 20_004, 20_005, 20_006}) || !slices.Equal(due, []int64{20_012}) {
		t.Errorf("kept %v, due %v", kept, due)
	}
	u.Credential(30_000, true)
	if kept, _ := feed(&u, 30_007, 20, 1); !slices.Equal(kept, []int64{30_007, 30_008}) {
		t.Errorf("late in the two minutes: kept %v", kept)
	}
}

func TestALostLevelOrAWrongCredentialDropsTheCyclesOnProbation(t *testing.T) {
	for name, doubt := range map[string]func(*Update){
		"level": func(u *Update) { u.Scored(12, 1, 2) },
		"copy":  (*Update).Doubt,
		"wrong": func(u *Update) { u.Credential(11, false) },
	} {
		var u Update
		u.Credential(0, true)
		feed(&u, 1, 11, 1)
		doubt(&u)
		if _, due := feed(&u, 12, 100, 1); due != nil || u.Kept() != nil {
			t.Errorf("%s: due %v, slots %v", name, due, u.Kept())
		}
	}
}

// After each passcode, the device soon loses a level.
func TestAnOwnerWhoIsDoubtedTimeAfterTimeIsLearntAtTheThirdPasscode(t *testing.T) {
	for _, calm := range []int64{0, 1, 4} {
		var u Update
		var due []int64
		for cycle := range int64(60) {
			level := 1
			if cycle%20 == 0 {
				u.Credential(cycle, true)
			} else if cycle%20 > calm {
				level = 2
			}
			if u.Scored(cycle, 1, level).Retrain {
				due = append(due, cycle)
			}
		}
		if !slices.Equal(due, []int64{46}) || len(u.Kept()) != 6 || u.Relapses != 0 {
			t.Errorf("calm for %d: due %v, with %+v", calm, due, u)
		}
	}
}

// Against a quarter in each bin, the divergence is 0.549 bits with all six scores
// in one bin, 0.311 with three in each of two, and 0.166 for (0, 1, 2, 3).
func TestTrainingIsDueWhenScoresDriftTowardsTheStrangers(t *testing.T) {
	for _, c := range []struct {
		ranks []float64
		due   bool
	}{
		{[]float64{1}, true},
		{[]float64{0.6, 0.9}, true},
		{[]float64{0.3, 0.6, 0.6, 0.9, 0.9, 0.9}, false},
		{[]float64{0.1, 0.3, 0.6, 0.9}, false},
		{[]float64{0}, false},
	} {
		var u Update
		u.Credential(0, true)
		if _, due := feed(&u, 1, 20, c.ranks...); (due != nil) != c.due {
			t.Errorf("ranks %v: due %v", c.ranks, due)
		}
	}
}

func TestTheRingKeepsTheNewestAndTrainingIsHourlyAtMost(t *testing.T) {
	var u Update
	var ring [Slots]int64
	var due []int64
	for cycle := range int64(607) { // ends with six cycles on probation
		if cycle%20 == 0 {
			u.Credential(cycle, true)
		}
		if v := u.Scored(cycle, 1, 1); v.Keep {
			ring[v.Slot] = cycle
		} else if v.Retrain {
			due = append(due, cycle)
		}
	}
	var kept []int64
	for _, slot := range u.Kept() {
		kept = append(kept, ring[slot])
	}
	// The last 16 credentials that passed probation are those of cycles 280 to 580.
	if len(kept) != 96 || kept[0] != 281 || kept[95] != 586 || !slices.IsSorted(kept) || !slices.Equal(due, []int64{12, 252, 492}) {
		t.Errorf("kept %v, due %v", kept, due)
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
