package caep

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// The methods of delivery, and the states of a stream.
const (
	push = "urn:ietf:rfc:8935"
	poll = "urn:ietf:rfc:8936"

	enabled  = "enabled"
	paused   = "paused"
	disabled = "disabled"
)

// Stream is one receiver's subscription. It is stored, unless the operator has
// fixed it in the configuration.
type Stream struct {
	// ID is lower-case letters, so that it can end a table's name.
	ID string `cbor:"ID"`
	// Audience is the receiver, and the only caller who may see the stream.
	Audience    string   `cbor:"Audience"`
	Requested   []string `cbor:"Requested"`
	Description string   `cbor:"Description"`
	// URL is where to push, and is empty for a stream that is polled.
	URL           string `cbor:"URL"`
	Authorization string `cbor:"Authorization"`
	Status        string `cbor:"Status"`
	Reason        string `cbor:"Reason"`
}

func (s Stream) route() string { return "caep-" + s.ID }

func (s Stream) delivered() []string {
	if s.Requested == nil {
		return Standard
	}
	return slices.DeleteFunc(slices.Clone(supported), func(kind string) bool { return !slices.Contains(s.Requested, kind) })
}

// Routes returns a route for each stream that is enabled. One that is paused has
// none, so its position waits.
func (t *Transmitter) Routes(ctx context.Context) (routes []deliver.Route, err error) {
	add := func(s Stream) {
		routes = append(routes, deliver.Route{Name: s.route(), Version: fmt.Sprint(s), Send: func(ctx context.Context, p deliver.Parcel) error {
			var failures []error
			for _, sig := range t.signals(p.Event, s.delivered()) {
				err := t.send(ctx, s, sig)
				// A receiver that rejects one type must still get the others.
				if refusal, ok := errors.AsType[*deliver.RefusalError](err); err != nil && (!ok || !refusal.Final) {
					return err
				}
				failures = append(failures, err)
			}
			return errors.Join(failures...)
		}})
	}
	for _, s := range t.Fixed {
		add(s)
	}
	err = stored.Each(ctx, t.Store, state.Shared, stored.Streams, func(_ string, s Stream) error {
		if s.Status == enabled && (s.URL == "" || t.allowed(s.URL)) { // the list may have been cut since
			add(s)
		}
		return nil
	})
	return routes, err
}

func (t *Transmitter) send(ctx context.Context, s Stream, sig signal) error {
	token, err := t.sign(s, sig)
	if err != nil {
		return err
	}
	if s.URL == "" {
		return t.enqueue(ctx, s, sig.id, token)
	}
	header := http.Header{"Content-Type": {"application/secevent+jwt"}, "Accept": {"application/json"}}
	if s.Authorization != "" {
		header.Set("Authorization", s.Authorization)
	}
	return deliver.Post(ctx, s.URL, header, []byte(token))
}

// allowed keeps a receiver from aiming the service at whatever it can reach.
func (t *Transmitter) allowed(raw string) bool {
	u, err := url.Parse(raw)
	if err != nil || u.User != nil || u.Opaque != "" || strings.ContainsAny(u.Path, `\;%`) ||
		slices.Contains(strings.Split(u.Path, "/"), "..") {
		return false
	}
	return slices.ContainsFunc(t.Allow, func(entry string) bool {
		base, err := url.Parse(entry)
		return err == nil && u.Scheme == base.Scheme && strings.EqualFold(u.Host, base.Host) &&
			strings.HasPrefix(u.Path+"/", strings.TrimSuffix(base.Path, "/")+"/")
	})
}
