// Package wait sleeps, retries and polls in ways that a context can cut short.
package wait

import (
	"context"
	"time"
)

// For sleeps for d, and reports whether ctx is still live.
func For(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C:
	}
	return ctx.Err() == nil
}

// Retry calls try, with a pause after each failure, and reports whether it
// succeeded before ctx ended. Only the first error goes to warn, so an outage is
// one line in the log. An error that comes after ctx has ended is not reported.
func Retry(ctx context.Context, pause time.Duration, try func() error, warn func(error)) bool {
	err := try()
	if err != nil && ctx.Err() == nil {
		warn(err)
	}
	for err != nil && For(ctx, pause) {
		err = try()
	}
	return err == nil
}

// Poll calls step after every pause until ctx ends. The first error of each run of
// failures goes to warn.
func Poll(ctx context.Context, pause time.Duration, step func() error, warn func(error)) {
	for For(ctx, pause) {
		Retry(ctx, pause, step, warn)
	}
}
