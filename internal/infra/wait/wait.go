// Package wait sleeps in a way that a context can cut short.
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
