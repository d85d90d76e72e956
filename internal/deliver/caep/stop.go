package caep

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

// Streams returns the streams that receivers manage, by receiver.
func Streams(ctx context.Context, store state.Reader) ([]Stream, error) {
	streams, err := stored.All[Stream](ctx, store, stored.Streams)
	slices.SortFunc(streams, func(a, b Stream) int { return cmp.Or(cmp.Compare(a.Audience, b.Audience), cmp.Compare(a.ID, b.ID)) })
	return streams, err
}

// SetStatus is an operator's change to a stream. A worker then tells the receiver.
func SetStatus(ctx context.Context, store state.Catalog, source stream.Source, s Stream, status, reason string) error {
	if err := (&Transmitter{Store: store, Source: source}).change(ctx, &s, status, reason); err != nil {
		return err
	}
	s.Stopped, s.Untold = status != enabled, true
	return stored.Set(ctx, store, stored.Streams, s.ID, stored.Encode(s))
}

// Run sends stream-updated for operators' changes, until ctx ends. Every worker may, since
// a repeat is harmless.
func (t *Transmitter) Run(ctx context.Context) {
	wait.Poll(ctx, time.Second, func() error {
		streams, err := Streams(ctx, t.Store)
		for _, s := range streams {
			if s.Untold {
				err = errors.Join(err, t.tell(ctx, s))
			}
		}
		return stored.IgnoreDamage(err)
	}, func(err error) { t.Log.Warn("cannot tell a receiver of its stream's status", "error", err) })
}

// tell makes one attempt. A receiver that misses it can read the status.
func (t *Transmitter) tell(ctx context.Context, s Stream) error {
	untold := stored.Encode(s)
	s.Untold = false
	if ours, err := t.Store.Swap(ctx, stored.Streams, s.ID, untold, stored.Encode(s)); !ours || s.URL != "" && !t.allowed(s.URL) {
		return err
	}
	body := object{"status": s.Status}
	if s.Reason != "" {
		body["reason"] = s.Reason
	}
	sig := s.about(streamUpdated, body)
	sig.id = statusPrefix + sig.id
	return t.send(ctx, s, sig).Err
}

// statusPrefix starts the id of a token that may be polled for while the stream is stopped.
const statusPrefix = "status-"
