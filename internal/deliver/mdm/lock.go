package mdm

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/bubblemap/bubblemap/internal/deliver"
)

// locker is an MDM that takes no id for a command, and only lists those that it has.
type locker interface {
	lock(ctx context.Context, target string) (reference string, err error)
	// lookFor reports on a lock that began no earlier than since. Its status is empty if there is none.
	lookFor(ctx context.Context, c Command, since time.Time) (report, error)
}

// sendLock first asks whether an earlier attempt got through. If the MDM is up and will not say,
// or its clock is behind ours, the phone may be locked twice, which is better than not at all.
func sendLock(ctx context.Context, l locker, c Command, triedBefore bool) (report, error) {
	if triedBefore {
		found, err := l.lookFor(ctx, c, c.Tried.Truncate(time.Second))
		if result := resultOf(err); result.Outcome == deliver.Retry && !result.ReceiverUp && !errors.Is(err, errNotJSON) {
			return report{}, err
		}
		if found.status == Queued || found.status == Done {
			return found, nil
		}
	}
	reference, err := l.lock(ctx, c.Target)
	if f, _ := errors.AsType[failure](err); f.status == http.StatusNotFound {
		return report{}, unlinked("the MDM does not know the device %s: %w", c.Target, err)
	}
	return report{status: Queued, reference: reference}, err
}

// pollLock allows for an MDM whose clock is a minute behind ours.
func pollLock(ctx context.Context, l locker, c Command) (report, error) {
	found, err := l.lookFor(ctx, c, c.Tried.Add(-time.Minute))
	found.status = cmp.Or(found.status, Queued)
	return found, err
}
