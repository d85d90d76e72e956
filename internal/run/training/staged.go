package training

import (
	"context"
	"time"

	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// An operator may train while no broker is at hand. So a model is first staged
// in the store, then announced in the log by whoever can, and unstaged by the
// worker that puts it in force.

// Stage stores an operator's model for a device, in place of any staged before.
func Stage(ctx context.Context, store state.Catalog, r control.Record) error {
	r.T = time.Now().UnixMilli()
	key := stored.Key(r.User, r.Device)
	if err := stored.Set(ctx, store, stored.Staged, key, stored.Encode(r)); err != nil {
		return err
	}
	return stored.Set(ctx, store, stored.Unannounced, key, stored.Encode(r.ID()))
}

// Announce publishes the staged models that are not yet in the log.
func Announce(ctx context.Context, store state.Catalog, to control.Sender) error {
	return store.Scan(ctx, state.Shared, stored.Unannounced, func(key string, id []byte) error {
		var r control.Record
		found, err := stored.Get(ctx, store, state.Shared, stored.Staged, key, &r)
		if found {
			err = to.Send(ctx, r)
		}
		if err == nil {
			_, err = store.Swap(ctx, stored.Unannounced, key, id, nil)
		}
		return err
	})
}

// Unannounced returns how many staged models are not yet in the log.
func Unannounced(ctx context.Context, store state.Reader) (n int, err error) {
	err = store.Scan(ctx, state.Shared, stored.Unannounced, func(string, []byte) error {
		n++
		return nil
	})
	return n, err
}

// Unstage drops a model that is now in force, unless another has been staged.
func Unstage(ctx context.Context, store state.Catalog, r control.Record) error {
	r.Signature = ""
	_, err := store.Swap(ctx, stored.Staged, stored.Key(r.User, r.Device), stored.Encode(r), nil)
	return err
}
