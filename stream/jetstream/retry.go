package jetstream

import (
	"context"
	"errors"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/wait"
)

var errUnsettled = errors.New("the cluster has not agreed on it yet")

// retryUntilSettled repeats a request that is safe to repeat, for up to 15 s, and
// doubles its timeout whenever that runs out. While a cluster creates a stream or
// elects its leader, it may answer nobody, and of several who create the same stream
// it may answer only one.
func retryUntilSettled[T any](ctx context.Context, request func(context.Context) (T, error)) (T, error) {
	for began, timeout := time.Now(), time.Second; ; {
		attempt, cancel := context.WithTimeout(ctx, timeout)
		result, err := request(attempt)
		cancel()
		if errors.Is(err, context.DeadlineExceeded) {
			timeout *= 2
		} else if !transient(err) {
			return result, err
		}
		if time.Since(began) > 3*requestTimeout || !wait.For(ctx, 50*time.Millisecond) {
			return result, err
		}
	}
}
