package caep

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/internal/infra/web"
	"github.com/bubblemap/bubblemap/state"
)

const (
	// maxQueued is what waits in the store for a poll. More waits in the topic.
	maxQueued = 500
	longPoll  = 25 * time.Second
	holdFor   = 30 * time.Second
)

// queued is a token that has not been acknowledged.
type queued struct {
	ID    string `cbor:"ID"`
	Token string `cbor:"Token"`
	At    int64  `cbor:"At"` // Unix nanoseconds
	// HeldUntil is when a token that was rejected for the set-up is offered again, with those after it.
	HeldUntil int64 `cbor:"HeldUntil,omitempty"`
}

func (s Stream) table() string { return "sets" + s.ID }

func (t *Transmitter) queue(ctx context.Context, s Stream) ([]queued, error) {
	all, err := stored.All[queued](ctx, t.Store, s.table())
	slices.SortFunc(all, func(a, b queued) int { return cmp.Compare(a.At, b.At) })
	return all, err
}

func (t *Transmitter) enqueue(ctx context.Context, s Stream, id, token string) error {
	all, err := t.queue(ctx, s)
	if err == nil && len(all) >= maxQueued {
		err = errors.New("the receiver has stopped polling, or does not acknowledge")
	}
	if err == nil { // one that is there already keeps its place
		_, err = t.Store.Swap(ctx, s.table(), id, nil, stored.Encode(queued{ID: id, Token: token, At: time.Now().UnixNano()}))
	}
	return err
}

func (t *Transmitter) dequeue(ctx context.Context, s Stream, chosen func(id string) bool) error {
	return t.Store.Scan(ctx, state.Shared, s.table(), func(id string, value []byte) (err error) {
		if chosen(id) {
			_, err = t.Store.Swap(ctx, s.table(), id, value, nil)
		}
		return err
	})
}

// offered returns the tokens that a poll may have now.
func (t *Transmitter) offered(ctx context.Context, s Stream) ([]queued, error) {
	all, err := t.queue(ctx, s)
	if s.Status != enabled {
		return slices.DeleteFunc(all, func(q queued) bool { return !strings.HasPrefix(q.ID, statusPrefix) }), err
	}
	if held := slices.IndexFunc(all, func(q queued) bool { return q.HeldUntil > time.Now().UnixNano() }); held >= 0 {
		all = all[:held]
	}
	return all, err
}

// noteRejections audits a receiver's reasons, and holds the tokens that it rejects for the set-up.
func (t *Transmitter) noteRejections(ctx context.Context, s Stream, rejections map[string]rejection) error {
	if len(rejections) == 0 {
		return nil
	}
	var reasons []string
	var setUp error
	for _, id := range slices.Sorted(maps.Keys(rejections)) {
		why := rejections[id]
		if reasons = append(reasons, fmt.Sprintf("%s (%v)", id, why)); !why.ofSetUp() {
			continue
		}
		setUp = why
		err := stored.Update(ctx, t.Store, s.table(), id, func(q *queued) bool {
			q.HeldUntil = time.Now().Add(holdFor).UnixNano()
			return q.ID != ""
		})
		if err != nil {
			return err
		}
	}
	if setUp != nil {
		t.Metrics.Held(s.route())
		t.Log.Error("the receiver rejects the set-up, so its events are held", "destination", s.route(), "error", setUp)
	}
	return t.Audit(ctx, s.Audience, event.Act{Action: "stream_rejected_events", Detail: fmt.Sprintf("%s: %.2000s", s.ID, strings.Join(reasons, " "))})
}

func (t *Transmitter) poll(r *http.Request, receiver string) (int, any, error) {
	q := struct {
		MaxEvents         int
		ReturnImmediately bool
		Ack               []string
		SetErrs           map[string]rejection
	}{MaxEvents: 100}
	ctx := r.Context()
	s, err := t.owned(ctx, receiver, r.PathValue("stream"))
	if err = cmp.Or(err, web.ReadJSON(r, &q)); err != nil {
		return 0, nil, err
	}
	if s.URL != "" || q.MaxEvents < 0 {
		return 0, nil, web.Errorf(http.StatusBadRequest, "the stream is pushed, or maxEvents is negative")
	}
	if err := t.noteRejections(ctx, s, q.SetErrs); err != nil {
		return 0, nil, err
	}
	err = t.dequeue(ctx, s, func(id string) bool {
		why, failed := q.SetErrs[id]
		return failed && !why.ofSetUp() || slices.Contains(q.Ack, id)
	})

	var all []queued
	for began := time.Now(); err == nil; {
		all, err = t.offered(ctx, s)
		if len(all) > 0 || s.Status != enabled || q.ReturnImmediately || q.MaxEvents == 0 || time.Since(began) > longPoll || !wait.For(ctx, 100*time.Millisecond) {
			break
		}
	}
	// By hand, since a map would lose the order.
	var sets []string
	for _, item := range all[:min(len(all), q.MaxEvents)] {
		sets = append(sets, fmt.Sprintf("%q:%q", item.ID, item.Token))
	}
	return http.StatusOK, object{"sets": json.RawMessage("{" + strings.Join(sets, ",") + "}"), "moreAvailable": len(all) > len(sets)}, err
}
