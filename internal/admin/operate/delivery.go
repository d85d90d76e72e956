package operate

import (
	"context"
	"fmt"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/deliver/caep"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// Redeliver has the events that were given up since a time sent again, to one destination
// or to all. It returns how many there are.
func (o Operator) Redeliver(ctx context.Context, destination string, since time.Time) (int, error) {
	if err := o.Audit(ctx, event.Act{Action: "redeliver", Detail: destination}); err != nil {
		return 0, err
	}
	return deliver.Resend(ctx, o.Store, o.Output, destination, since)
}

// SetStream pauses, disables or enables a receiver's CAEP stream. The receiver is told, with the reason.
func (o Operator) SetStream(ctx context.Context, id, status string) error {
	var s caep.Stream
	if found, err := stored.Get(ctx, o.Store, state.Shared, stored.Streams, id, &s); err != nil {
		return err
	} else if !found {
		return fmt.Errorf("the stream %.80q is %w", id, fleet.ErrUnknown)
	}
	if err := o.Audit(ctx, event.Act{Action: "stream_status", Detail: id + " " + status}); err != nil {
		return err
	}
	return caep.SetStatus(ctx, o.Store, o.Output, s, status, o.Reason)
}
