package refusal_test

import (
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/internal/refusal"
)

func TestARefusalCountsUntilItsActionSucceedsOrItRunsOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var list refusal.List
		expect := func(want string) {
			t.Helper()
			if err := list.Err(); fmt.Sprint(err) != want || err != nil && !errors.Is(err, stream.ErrRefused) {
				t.Errorf("got %v, want %s", err, want)
			}
		}
		list.Note("writes to a", errors.New("full"))
		list.Note("writes to b", nil)
		expect("the broker refuses writes to a: full")
		list.Note("writes to a", nil)
		expect("<nil>")

		for range 3 {
			list.Note("writes to b", errors.New("full"))
			time.Sleep(refusal.Lasts - time.Second)
			expect("the broker refuses writes to b: full")
		}
		time.Sleep(time.Second)
		expect("<nil>")
	})
}
