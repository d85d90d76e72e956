package deliver_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/deliver/caep"
	"github.com/bubblemap/bubblemap/internal/deliver/post"
	"github.com/bubblemap/bubblemap/internal/deliver/webhook"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
)

const (
	secretURL  = "https://receiver.example/hidden-path"
	hookSecret = "whsec_b2xkIG9sZCBvbGQgb2xkIG9sZCBvbGQh"
)

type transport func(*http.Request) (*http.Response, error)

func (f transport) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// intercept has every destination's requests answered in memory.
func intercept(t *testing.T, f transport) {
	was := post.Client.Transport
	post.Client.Transport = f
	t.Cleanup(func() { post.Client.Transport = was })
}

func respond(status int, header http.Header) (*http.Response, error) {
	response := httptest.NewRecorder().Result()
	response.StatusCode, response.Header = status, header
	return response, nil
}

func TestAWebhookConforms(t *testing.T) {
	destination, err := webhook.New(secretURL, hookSecret, "")
	testenv.Must(t, err)
	conforms(t, destination)
}

func TestACAEPPushConforms(t *testing.T) {
	transmitter := &caep.Transmitter{Levels: lock, Store: &memory.Store{}, Fixed: []caep.Stream{{ID: "idp", URL: secretURL}}}
	testenv.Must(t, transmitter.LoadKey(t.Context(), ""))
	routes, err := transmitter.Routes(t.Context())
	testenv.Must(t, err)
	conforms(t, routes[0])
}

// conforms checks what the queue relies on in a destination that speaks HTTP.
func conforms(t *testing.T, destination deliver.Destination) {
	send := func(ctx context.Context, t *testing.T, answer transport) deliver.Result {
		intercept(t, answer)
		result := destination.Send(ctx, change(t, "a", lock, 1, true))
		if (result.Err == nil) != (result.Outcome == deliver.Delivered) || result.Err != nil && strings.Contains(result.Err.Error(), "hidden-path") {
			t.Errorf("got %+v: a failure, and only a failure, needs a cause, without the URL", result)
		}
		return result
	}
	check := func(name string, body func(*testing.T)) { t.Run(name, func(t *testing.T) { synctest.Test(t, body) }) }

	check("each status has its outcome", func(t *testing.T) {
		for want, statuses := range map[deliver.Result][]int{
			{Outcome: deliver.Delivered}:               {200, 202, 204},
			{Outcome: deliver.Refused}:                 {400, 410, 413, 422},
			{Outcome: deliver.Retry}:                   {401, 408, 429, 502, 503, 504},
			{Outcome: deliver.Retry, ReceiverUp: true}: {301, 307, 403, 404, 500},
		} {
			for _, status := range statuses {
				got := send(t.Context(), t, func(r *http.Request) (*http.Response, error) {
					if r.URL.String() != secretURL {
						t.Errorf("status %d led to %s", status, r.URL)
						return respond(200, nil)
					}
					return respond(status, http.Header{"Location": {"https://elsewhere.example"}})
				})
				if got.Outcome != want.Outcome || got.ReceiverUp != want.ReceiverUp || got.Pause != 0 {
					t.Errorf("status %d gave %+v", status, got)
				}
			}
		}
	})
	check("Retry-After is a pause of up to an hour", func(t *testing.T) {
		for text, want := range map[string]time.Duration{
			"2": 2 * time.Second, "86400": time.Hour, "soon": 0, time.Now().Add(time.Minute).UTC().Format(http.TimeFormat): time.Minute,
		} {
			got := send(t.Context(), t, func(*http.Request) (*http.Response, error) { return respond(429, http.Header{"Retry-After": {text}}) })
			if got.Pause != want {
				t.Errorf("%q gave a pause of %v", text, got.Pause)
			}
		}
	})
	check("a receiver out of reach is an outage", func(t *testing.T) {
		got := send(t.Context(), t, func(*http.Request) (*http.Response, error) { return nil, errors.New("connection refused") })
		if got.Outcome != deliver.Retry || got.ReceiverUp {
			t.Errorf("got %+v", got)
		}
	})
	check("a silent receiver is left at the timeout or when the context ends", func(t *testing.T) {
		for limit, want := range map[time.Duration]time.Duration{time.Second: time.Second, time.Hour: 15 * time.Second} {
			ctx, cancel := context.WithTimeout(t.Context(), limit)
			began := time.Now()
			got := send(ctx, t, func(r *http.Request) (*http.Response, error) {
				<-r.Context().Done()
				return nil, r.Context().Err()
			})
			cancel()
			if got.Outcome != deliver.Retry || time.Since(began) != want {
				t.Errorf("got %+v after %v", got, time.Since(began))
			}
		}
	})
}

func TestAWebhookIsSignedWithEachSecret(t *testing.T) {
	const next = "whsec_bmV3IG5ldyBuZXcgbmV3IG5ldyBuZXch"
	destination, err := webhook.New(secretURL, hookSecret+" "+next, "Bearer theirs")
	testenv.Must(t, err)
	e := change(t, "a", lock, 1, true)
	intercept(t, func(r *http.Request) (*http.Response, error) {
		body, _ := io.ReadAll(r.Body)
		if got := r.Header.Get("Authorization"); got != "Bearer theirs" {
			t.Errorf("Authorization is %q", got)
		}
		for secret, want := range map[string]bool{hookSecret: true, next: true, "whsec_" + strings.Repeat("A", 32): false} {
			checker, err := webhooks.NewWebhook(secret)
			testenv.Must(t, err)
			if err := checker.Verify(body, r.Header); (err == nil) != want || string(body) != string(e.Raw) {
				t.Errorf("%s gave %v for %s", secret, err, body)
			}
		}
		return respond(200, nil)
	})
	testenv.Must(t, destination.Send(t.Context(), e).Err)

	for _, secrets := range []string{"", "whsec_c2hvcnQ=", hookSecret + " whsec_!"} {
		if _, err := webhook.New(secretURL, secrets, ""); err == nil {
			t.Errorf("%q was taken for a secret", secrets)
		}
	}
}
