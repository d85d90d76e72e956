package caep_test

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"path"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/deliver/caep"
	"github.com/bubblemap/bubblemap/internal/deliver/post"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/web"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
	"github.com/bubblemap/bubblemap/stream"
)

const allowed = "https://idp.example/events"

// tester is a transmitter with its queue, in fake time, and the receiver "idp".
type tester struct {
	*testing.T
	log         memory.Log
	store       memory.Store
	handler     http.Handler
	audit       []string
	transmitter *caep.Transmitter
	guard       *web.Guard

	mu      sync.Mutex
	refuse  string                      // the type of event that gets a 400
	because string                      // and the body of that answer
	pushed  []string                    // as "alice session-revoked"
	tokens  []string                    // the claims of each that was taken
	devices map[string]deliver.Standing // of every user
}

func test(t *testing.T, body func(*tester)) {
	synctest.Test(t, func(t *testing.T) {
		x := &tester{T: t, devices: map[string]deliver.Standing{}}
		defer func(was http.RoundTripper) { post.Client.Transport = was }(post.Client.Transport)
		post.Client.Transport = x
		transmitter := &caep.Transmitter{
			Issuer: "https://us.example", Allow: []string{allowed}, Levels: 4, Store: &x.store, Source: &x.log,
			Standings: x.standings, Metrics: deliver.NewMetrics(nil), Log: slog.New(slog.DiscardHandler), Receivers: map[string]caep.Naming{},
			Audit: func(_ context.Context, receiver string, act event.Act) error {
				x.audit = append(x.audit, receiver+" "+act.Action)
				return nil
			},
		}
		testenv.Must(t, transmitter.LoadKey(t.Context(), ""))
		guard := &web.Guard{Log: slog.New(slog.DiscardHandler), Keys: map[[sha256.Size]byte]web.Key{}}
		for _, name := range []string{"idp", "other"} {
			guard.Keys[sha256.Sum256([]byte(name))] = web.Key{Name: name, Role: web.Receiver}
		}
		x.transmitter, x.guard, x.handler = transmitter, guard, guard.Handler(transmitter.HTTP())
		dispatcher := deliver.Dispatcher{
			Routes: transmitter.Routes, Held: func() []int { return []int{0} }, Partitions: 1, Broker: &x.log, Store: &x.store,
			GiveUp: time.Hour, Levels: 4, Log: guard.Log, Metrics: deliver.NewMetrics(nil),
		}
		ctx, cancel := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { dispatcher.Run(ctx) })
		running.Go(func() { transmitter.Run(ctx) })
		defer running.Wait()
		defer cancel()
		body(x)
	})
}

func (x *tester) standings(context.Context, string) (map[string]deliver.Standing, error) {
	x.mu.Lock()
	defer x.mu.Unlock()
	return maps.Clone(x.devices), nil
}

func (x *tester) RoundTrip(r *http.Request) (*http.Response, error) {
	token, _ := io.ReadAll(r.Body)
	var claims struct {
		jwt.RegisteredClaims
		Subject struct{ User struct{ ID string } } `json:"sub_id"`
		Events  map[string]any
	}
	_, _, err := jwt.NewParser().ParseUnverified(string(token), &claims)
	x.mu.Lock()
	defer x.mu.Unlock()
	answer := httptest.NewRecorder()
	for kind := range claims.Events {
		if kind == x.refuse {
			answer.WriteHeader(http.StatusBadRequest)
			_, _ = answer.WriteString(x.because)
		} else {
			payload, _ := base64.RawURLEncoding.DecodeString(strings.Split(string(token), ".")[1])
			x.tokens = append(x.tokens, string(payload))
			x.pushed = append(x.pushed, claims.Subject.User.ID+" "+path.Base(kind))
		}
	}
	return answer.Result(), err
}

// call makes a request, such as "GET /ssf/stream", and lets the queues notice it.
func (x *tester) call(receiver, request, body string, want int) string {
	x.Helper()
	method, target, _ := strings.Cut(request, " ")
	r, w := httptest.NewRequest(method, target, strings.NewReader(body)), httptest.NewRecorder()
	r.Header.Set("Authorization", "Bearer "+receiver)
	x.handler.ServeHTTP(w, r)
	if w.Code != want {
		x.Fatalf("%s %s gave %d %s, want %d", request, body, w.Code, w.Body, want)
	}
	time.Sleep(time.Second)
	return w.Body.String()
}

func pushTo(url string, kinds ...string) string {
	requested, _ := json.Marshal(kinds)
	return fmt.Sprintf(`{"events_requested":%s,"delivery":{"method":"urn:ietf:rfc:8935","endpoint_url":%q}}`, requested, url)
}

func (x *tester) create(body string) (id string) {
	var created struct {
		ID string `json:"stream_id"`
	}
	testenv.Must(x, json.Unmarshal([]byte(x.call("idp", "POST /ssf/stream", body, 201)), &created))
	return created.ID
}

func (x *tester) lock(user string, enforce bool) {
	e, err := event.New(event.PrivilegeChanged, event.Source(user, "phone"), time.Now().UnixMilli(), 1,
		event.Change{User: user, Device: "phone", From: event.Level{Level: 3}, To: event.Level{Level: 4}, Enforce: enforce})
	testenv.Must(x, err)
	value, _ := json.Marshal(e)
	testenv.Must(x, x.log.Publish(x.Context(), []stream.Message{{Topic: stream.Privilege, Value: value}}))
	time.Sleep(10 * time.Second)
}

func (x *tester) got(want ...string) {
	x.Helper()
	x.mu.Lock()
	defer x.mu.Unlock()
	if got := slices.Compact(slices.Sorted(slices.Values(x.pushed))); !slices.Equal(got, want) {
		x.Errorf("the receiver was pushed %q, want %q", got, want)
	}
}

func TestPushesGoOnlyWhereTheOperatorAllows(t *testing.T) {
	test(t, func(x *tester) {
		id := x.create(pushTo(allowed + "/1"))
		for _, url := range []string{
			"https://other.example/events", "http://idp.example/events", "https://idp.example", allowed + "x",
			allowed + "/../x", allowed + "/%2e%2e/x", "https://idp.example@other.example/events",
		} {
			x.call("idp", "POST /ssf/stream", pushTo(url), 400)
			x.call("idp", "PATCH /ssf/stream?stream_id="+id, pushTo(url), 400)
		}
	})
}

func TestAReceiverManagesOnlyItsOwnStreams(t *testing.T) {
	test(t, func(x *tester) {
		query := "?stream_id=" + x.create(pushTo(allowed))
		for _, request := range []string{"GET /ssf/stream", "PATCH /ssf/stream", "DELETE /ssf/stream", "POST /ssf/status", "POST /ssf/verify"} {
			x.call("other", request+query, "", 404)
		}
		if listed := x.call("other", "GET /ssf/stream", "", 200); listed != "[]\n" {
			x.Errorf("another receiver sees %s", listed)
		}
		if patched := x.call("idp", "PATCH /ssf/stream"+query, `{"description":"ours"}`, 200); !strings.Contains(patched, allowed) {
			x.Errorf("a patch left %s", patched)
		}
		x.call("idp", "DELETE /ssf/stream"+query, "", 204)
		x.call("idp", "GET /ssf/status"+query, "", 404)
		x.lock("a", true)
		x.got()
		if want := []string{"idp stream_create", "idp stream_update", "idp stream_delete"}; !slices.Equal(x.audit, want) {
			x.Errorf("the audit has %q", x.audit)
		}
	})
}

func TestDisabledDropsPausedHoldsAndShadowModeSendsNothing(t *testing.T) {
	test(t, func(x *tester) {
		x.lock("earlier", true)
		request := "POST /ssf/status?stream_id=" + x.create(pushTo(allowed, caep.SessionRevoked))
		for _, status := range []string{"disabled", "paused", "enabled"} {
			x.got()
			x.call("idp", request, `{"status":"`+status+`"}`, 200)
			x.lock("shadow", false)
			x.lock(status, true)
		}
		x.got("enabled session-revoked", "paused session-revoked")
	})
}

func TestARefusedTypeDoesNotHoldBackTheOthers(t *testing.T) {
	test(t, func(x *tester) {
		x.refuse = caep.SessionRevoked
		x.create(pushTo(allowed))
		x.lock("a", true)
		x.got("a assurance-level-change", "a risk-level-change")
		if letters := x.log.Records(stream.Undelivered); len(letters) != 1 {
			x.Errorf("there are %d dead letters", len(letters))
		}
	})
}

func TestADamagedStreamDoesNotStopTheOthers(t *testing.T) {
	test(t, func(x *tester) {
		request := "POST /ssf/status?stream_id=" + x.create(pushTo(allowed, caep.SessionRevoked))
		x.call("idp", request, `{"status":"paused"}`, 200)
		testenv.Must(x, stored.Set(x.Context(), &x.store, stored.Streams, "a", []byte("garbage")))
		x.call("idp", request, `{"status":"enabled"}`, 200)
		x.lock("a", true)
		x.got("a session-revoked")
	})
}
