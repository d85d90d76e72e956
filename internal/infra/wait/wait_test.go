package wait_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/wait"
)

func TestPollWarnsOnceForEachRunOfFailures(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		results := []error{nil, errors.New("a"), errors.New("b"), nil, errors.New("c"), nil}
		began := time.Now()
		var warnings []error
		wait.Poll(ctx, time.Second, func() (err error) {
			if len(results) == 0 {
				cancel()
				return ctx.Err()
			}
			err, results = results[0], results[1:]
			return err
		}, func(err error) { warnings = append(warnings, err) })
		if got := fmt.Sprint(warnings, time.Since(began)); got != "[a c] 7s" {
			t.Errorf("got %s", got)
		}
	})
}

func TestRetrySaysWhetherItSucceededInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for failures, want := range []bool{true, true, true, false} {
			ctx, cancel := context.WithTimeout(t.Context(), 2500*time.Millisecond)
			tries := 0
			got := wait.Retry(ctx, time.Second, func() error {
				tries++
				if tries <= failures {
					return errors.New("down")
				}
				return nil
			}, func(error) {})
			cancel()
			if got != want {
				t.Errorf("after %d failures, got %v", failures, got)
			}
		}
	})
}
