package training

import (
	"fmt"
	"testing"

	"github.com/bubblemap/bubblemap/internal/decide/enrol"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
)

func TestAnEnrolmentDoesNotWaitForAFleetThatIsTrainedAgain(t *testing.T) {
	var store memory.Store
	for i := range 100 {
		job := enrol.Job{Subject: enrol.Subject{User: fmt.Sprint(i), Device: "phone"}, Number: int64(i), Again: i != 77}
		store.Put(memory.Entry{Table: stored.Jobs, Key: stored.Key(job.User, job.Device)}, stored.Encode(job))
	}
	tasks, err := (&Trainer{Store: &store, Partitions: func() []int { return []int{0} }}).tasks(t.Context())
	var users []string
	for _, task := range tasks {
		users = append(users, task.User)
	}
	if got, want := fmt.Sprint(users), "[77 0 1 2 3 4 5 6 7]"; err != nil || got != want {
		t.Errorf("the pass has %s, %v, want %s", got, err, want)
	}
}
