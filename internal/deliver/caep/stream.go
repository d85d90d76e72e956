package caep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/deliver/post"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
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
	streams, err := stored.All[Stream](ctx, t.Store, stored.Streams)
	streams = slices.DeleteFunc(streams, func(s Stream) bool {
		return s.Status != enabled || s.URL != "" && !t.allowed(s.URL) // the list may have been cut since
	})
	for _, s := range slices.Concat(t.Fixed, streams) {
		routes = append(routes, deliver.Route{Name: s.route(), Version: fmt.Sprint(s), Destination: destination{t, s}})
	}
	return routes, err
}

// destination is a stream as the queue sees it.
type destination struct {
	transmitter *Transmitter
	stream      Stream
}

// Send sends each token that the event calls for. A receiver that refuses one type
// still gets the others, and the event then counts as refused.
func (d destination) Send(ctx context.Context, e deliver.Event) deliver.Result {
	all := deliver.Result{Outcome: deliver.Delivered}
	for _, sig := range d.transmitter.signals(e.CloudEvent, d.stream.delivered()) {
		switch result := d.transmitter.send(ctx, d.stream, sig); result.Outcome {
		case deliver.Retry:
			return result
		case deliver.Refused:
			all = deliver.Result{Outcome: deliver.Refused, Err: errors.Join(all.Err, result.Err), Pause: cmp.Or(all.Pause, result.Pause)}
		}
	}
	return all
}

// send pushes one token, or stores it for the receiver's next poll.
func (t *Transmitter) send(ctx context.Context, s Stream, sig signal) deliver.Result {
	token, err := t.sign(s, sig)
	if err == nil && s.URL == "" {
		err = t.enqueue(ctx, s, sig.id, token)
	}
	if err != nil {
		return deliver.Result{Outcome: deliver.Retry, Err: err}
	} else if s.URL == "" {
		return deliver.Result{Outcome: deliver.Delivered}
	}
	header := http.Header{"Content-Type": {"application/secevent+jwt"}, "Accept": {"application/json"}}
	if s.Authorization != "" {
		header.Set("Authorization", s.Authorization)
	}
	return post.Send(ctx, s.URL, header, []byte(token))
}

// allowed reports whether a URL is on the operator's allow-list. Without the list, a
// receiver could aim the service at whatever it can reach.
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
