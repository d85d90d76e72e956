package kafka

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	kafkago "github.com/segmentio/kafka-go"
	"pgregory.net/rapid"

	"github.com/bubblemap/bubblemap/internal/lab/testenv/seeded"
)

func TestTwoRoundsShareEvenlyAndTakeNothingFromUnderAMember(t *testing.T) {
	seeded.Check(t, 200, func(t *rapid.T) {
		held := make([][]int, rapid.IntRange(1, 6).Draw(t, "members"))
		partitions := make([]kafkago.Partition, rapid.IntRange(1, 20).Draw(t, "partitions"))
		for p := range partitions {
			partitions[p] = kafkago.Partition{Topic: "t", ID: p}
			if m := rapid.IntRange(-1, len(held)-1).Draw(t, "holder"); m >= 0 {
				held[m] = append(held[m], p)
			}
		}
		least := len(partitions) / len(held)
		for range 2 {
			var members []kafkago.GroupMember
			for m := range held {
				data, _ := json.Marshal(held[m])
				members = append(members, kafkago.GroupMember{ID: fmt.Sprint(m), UserData: data})
			}
			assignments, busy := assign(members, partitions), slices.Concat(held...)
			for m, had := range held {
				held[m] = assignments[fmt.Sprint(m)]["t"]
				kept := 0
				for _, p := range held[m] {
					if slices.Contains(had, p) {
						kept++
					} else if slices.Contains(busy, p) {
						t.Fatalf("member %d got %d, on which another works", m, p)
					}
				}
				if kept < min(len(had), least) {
					t.Fatalf("member %d went from %v to %v", m, had, held[m])
				}
			}
		}
		all := slices.Sorted(slices.Values(slices.Concat(held...)))
		uneven := slices.ContainsFunc(held, func(share []int) bool { return len(share) < least || len(share) > least+1 })
		if uneven || len(all) != len(partitions) || len(slices.Compact(all)) != len(partitions) {
			t.Fatalf("the shares of %d partitions are %v", len(partitions), held)
		}
	})
}

func TestAPartitionThatTwoMembersListGoesToOne(t *testing.T) {
	got := assign([]kafkago.GroupMember{{ID: "a", UserData: []byte("[0,7]")}, {ID: "b", UserData: []byte("[0]")}},
		[]kafkago.Partition{{Topic: "t", ID: 0}, {Topic: "t", ID: 1}})
	if want := "map[a:map[t:[0]] b:map[t:[1]]]"; fmt.Sprint(got) != want {
		t.Errorf("got %v, want %s", got, want)
	}
}
