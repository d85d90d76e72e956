package kafka

import (
	"cmp"
	"encoding/json"
	"slices"

	kafkago "github.com/segmentio/kafka-go"
)

// assign divides the partitions evenly, and moves as few as it can. Each member's user
// data lists those that it is working on. One that must move is given to nobody: its
// holder ends the work and joins again, and only then does another member get it.
func assign(members []kafkago.GroupMember, partitions []kafkago.Partition) kafkago.GroupMemberAssignments {
	assignments := kafkago.GroupMemberAssignments{}
	if len(partitions) == 0 {
		return assignments
	}
	free := map[int]bool{}
	for _, p := range partitions {
		free[p.ID] = true
	}
	type share struct {
		member string
		held   []int
	}
	shares := make([]share, len(members))
	for i, m := range members {
		var listed []int
		_ = json.Unmarshal(m.UserData, &listed) // a member that cannot be read holds nothing
		shares[i].member = m.ID
		for _, p := range listed {
			if free[p] { // two may list it, if one of them was frozen
				shares[i].held, free[p] = append(shares[i].held, p), false
			}
		}
	}
	// What does not divide evenly goes to those who hold most.
	slices.SortFunc(shares, func(a, b share) int { return cmp.Or(len(b.held)-len(a.held), cmp.Compare(a.member, b.member)) })
	for i, s := range shares {
		due := len(partitions) / len(shares)
		if i < len(partitions)%len(shares) {
			due++
		}
		given := s.held[:min(len(s.held), due)]
		for _, p := range partitions {
			if len(given) < due && free[p.ID] {
				given, free[p.ID] = append(given, p.ID), false
			}
		}
		assignments[s.member] = map[string][]int{partitions[0].Topic: given}
	}
	return assignments
}
