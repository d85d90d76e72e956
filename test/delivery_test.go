package test

import (
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"net/http/httptest"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/nats-io/nats.go"
	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/topic"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

// receiver keeps what it is sent, unless answer gives it a status to refuse with.
type receiver struct {
	*httptest.Server
	mu       sync.Mutex
	answer   func(w http.ResponseWriter, body string) int
	attempts []time.Time
	taken    []reply
}

func newReceiver(t *testing.T) *receiver {
	r := &receiver{}
	r.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.attempts = append(r.attempts, time.Now()); r.answer != nil {
			if status := r.answer(w, string(body)); status != 0 {
				w.WriteHeader(status)
				return
			}
		}
		r.taken = append(r.taken, reply{header: request.Header, body: string(body)})
		w.WriteHeader(http.StatusAccepted)
	}))
	t.Cleanup(r.Close)
	return r
}

func (r *receiver) refuse(answer func(http.ResponseWriter, string) int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = answer
}

func (r *receiver) seen() (attempts []time.Time, taken []reply) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.attempts), slices.Clone(r.taken)
}

// events returns the bodies without repeats, one a line.
func (r *receiver) events() (lines string) {
	_, taken := r.seen()
	for _, request := range taken {
		if !strings.Contains(lines, request.body) {
			lines += request.body + "\n"
		}
	}
	return lines
}

func (r *receiver) await(t *testing.T, want string) {
	t.Helper()
	testenv.Eventually(t, func() error { return sameEvents(r.events(), want) })
}

func hook(r *receiver, more string) string {
	return fmt.Sprintf("bmap: {policy: paper}%sdeliver:\n  webhooks: [{url: %q, secret_env: HOOK_SECRET}]\n%s", quick, r.URL, more)
}

// rewind leaves every destination's position as a crash may: behind what was sent.
func rewind(t *testing.T, redis *testenv.Redis) {
	const table = "bubblemap:shared:positions"
	for _, route := range redis.Client.HKeys(t.Context(), table).Val() {
		testenv.Must(t, redis.Client.HSet(t.Context(), table, route, stored.Encode([]topic.Mark{})).Err())
	}
}

// serves waits until a worker runs this many routes whose names have a prefix.
func (w *worker) serves(t *testing.T, prefix string, want int) {
	t.Helper()
	testenv.Eventually(t, func() error {
		metrics := send(t, "GET", w.http+"/metrics", adminToken, "").is(t, 200).body
		if got := strings.Count(metrics, `bubblemap_delivery_backlog{destination="`+prefix); got != want {
			return fmt.Errorf("%d routes are served, want %d", got, want)
		}
		return nil
	})
}

// verifier checks security event tokens with a library that the service does not use.
func verifier(t *testing.T, w *worker, audience string) func(token string) string {
	var discovery struct {
		Issuer string
		JWKS   string `json:"jwks_uri"`
	}
	var jwks struct{ Keys []struct{ Kid, N, E string } }
	send(t, "GET", w.http+"/.well-known/ssf-configuration", "", "").is(t, 200, &discovery)
	send(t, "GET", w.http+strings.TrimPrefix(discovery.JWKS, discovery.Issuer), "", "").is(t, 200, &jwks)
	number := func(text string) *big.Int {
		raw, _ := base64.RawURLEncoding.DecodeString(text)
		return new(big.Int).SetBytes(raw)
	}
	key := &rsa.PublicKey{N: number(jwks.Keys[0].N), E: int(number(jwks.Keys[0].E).Int64())}

	// It returns a summary such as "alice risk-level-change LOW MEDIUM".
	return func(text string) string {
		token, err := jwt.Parse(text, func(*jwt.Token) (any, error) { return key, nil },
			jwt.WithValidMethods([]string{"RS256"}), jwt.WithIssuer("https://bubblemap.example"), jwt.WithAudience(audience), jwt.WithIssuedAt())
		testenv.Must(t, err)
		claims := token.Claims.(jwt.MapClaims)
		events, subject := claims["events"].(map[string]any), claims["sub_id"].(map[string]any)
		if token.Header["typ"] != "secevent+jwt" || token.Header["kid"] != jwks.Keys[0].Kid || len(events) != 1 || claims["sub"] != nil || claims["exp"] != nil {
			t.Errorf("the token is not a SET: %v %v", token.Header, claims)
		}
		var words []string
		if user, ok := subject["user"].(map[string]any); ok {
			words = append(words, fmt.Sprint(user["email"]))
		}
		for kind, body := range events {
			words = append(words, path.Base(kind))
			for _, field := range []string{"previous_level", "current_level", "change_direction", "state"} {
				if value, ok := body.(map[string]any)[field].(string); ok {
					words = append(words, value)
				}
			}
		}
		return strings.Join(words, " ")
	}
}

func unique(all []string) (first []string) {
	for _, s := range all {
		if !slices.Contains(first, s) {
			first = append(first, s)
		}
	}
	return first
}

func (r *receiver) signals(verify func(string) string) (all []string) {
	_, taken := r.seen()
	for _, request := range taken {
		all = append(all, verify(request.body))
	}
	return unique(all)
}

func TestATheftReachesAWebhookAndBothKindsOfCAEPReceiver(t *testing.T) {
	t.Parallel()
	mdm, pushed, okta := newReceiver(t), newReceiver(t), newReceiver(t)
	s := newShell(t, hook(mdm, fmt.Sprintf(`  caep:
    issuer: https://bubblemap.example
    allow: [%q]
    push: [{url: %q, audience: okta, format: okta}]
api: {tokens: [{name: idp, role: receiver, secret_env: RECEIVER_TOKEN}, {name: ops, role: admin, secret_env: ADMIN_TOKEN}]}
`, pushed.URL+"/events", okta.URL)), "--state", testenv.StartRedis(t).URL())
	w := s.start()
	verify := verifier(t, w, "idp")
	var push, poll struct {
		ID string `json:"stream_id"`
	}
	send(t, "POST", w.http+"/ssf/stream", receiverToken,
		`{"delivery":{"method":"urn:ietf:rfc:8935","endpoint_url":"`+pushed.URL+`/events/1","authorization_header":"Bearer theirs"}}`).is(t, 201, &push)
	send(t, "POST", w.http+"/ssf/stream", receiverToken, `{}`).is(t, 201, &poll)
	send(t, "POST", w.http+"/ssf/verify", receiverToken, `{"stream_id":"`+push.ID+`","state":"hello"}`).is(t, 204)
	testenv.Eventually(t, func() error { return contains(fmt.Sprint(pushed.signals(verify)), "verification hello") })

	// The receivers are down during the theft, and the service is killed before they return.
	for _, r := range []*receiver{mdm, pushed, okta} {
		r.refuse(func(http.ResponseWriter, string) int { return 503 })
	}
	s.run("publish", s.write("theft.jsonl", theft("alice@example.com", 0)))
	testenv.Eventually(t, func() error {
		if attempts, _ := mdm.seen(); len(attempts) < 3 {
			return errors.New("the webhook has not been retried")
		}
		return nil
	})
	w.Restart()
	testenv.Eventually(t, w.ready)
	for _, r := range []*receiver{mdm, pushed, okta} {
		r.refuse(nil)
	}

	mdm.await(t, s.run("replay", "theft.jsonl"))
	_, taken := mdm.seen()
	for i, secret := range append(strings.Fields(hookSecrets), "whsec_"+strings.Repeat("A", 32)) {
		checker, err := webhooks.NewWebhook(secret)
		testenv.Must(t, err)
		for _, request := range taken {
			if err := checker.Verify([]byte(request.body), request.header); (err == nil) != (i < 2) {
				t.Errorf("secret %d gave %v", i, err)
			}
		}
	}

	want := strings.Split(strings.ReplaceAll("@risk-level-change LOW MEDIUM|@assurance-level-change R1 R2 decrease|@assurance-level-change R2 R3 decrease|"+
		"@session-revoked|@risk-level-change MEDIUM HIGH|@assurance-level-change R3 R4 decrease", "@", "alice@example.com "), "|")
	equal := func(got []string, want ...string) error {
		if !slices.Equal(got, want) {
			return fmt.Errorf("got %q", got)
		}
		return nil
	}
	testenv.Eventually(t, func() error { return equal(pushed.signals(verify)[1:], want...) })
	if _, taken := pushed.seen(); taken[1].header.Get("Authorization") != "Bearer theirs" || taken[1].header.Get("Content-Type") != "application/secevent+jwt" {
		t.Errorf("the push has the headers %v", taken[1].header)
	}
	testenv.Eventually(t, func() error {
		return equal(okta.signals(verifier(t, w, "okta")), "alice@example.com device-risk-change low medium", want[3], "alice@example.com device-risk-change medium high")
	})

	var polled []string
	ack, pair := []string{}, regexp.MustCompile(`"([^"]+)":"(ey[^"]+)"`)
	for len(unique(polled)) < len(want) {
		request, _ := json.Marshal(map[string]any{"maxEvents": 2, "ack": ack})
		first := send(t, "POST", w.http+"/ssf/poll/"+poll.ID, receiverToken, string(request)).is(t, 200).body
		sets := pair.FindAllStringSubmatch(first, -1)
		if again := send(t, "POST", w.http+"/ssf/poll/"+poll.ID, receiverToken, `{"returnImmediately":true}`); len(sets) == 0 || !strings.Contains(again.body, sets[0][1]) {
			t.Fatalf("a token that was not acknowledged did not come again: %s", first)
		}
		for _, set := range sets {
			ack, polled = append(ack, set[1]), append(polled, verify(set[2]))
		}
	}
	testenv.Must(t, equal(unique(polled), want...))
}

func TestReceiversManageOnlyTheirOwnStreams(t *testing.T) {
	t.Parallel()
	pushed := newReceiver(t)
	s := newShell(t, quick+fmt.Sprintf(`bmap: {policy: paper}
shadow_users: ["*@pilot"]
deliver: {caep: {issuer: "https://bubblemap.example", allow: [%q]}}
api: {tokens: [{name: idp, role: receiver, secret_env: RECEIVER_TOKEN}, {name: ops, role: admin, secret_env: ADMIN_TOKEN}]}
`, pushed.URL+"/events"))
	w := s.start()
	delivery := func(url string) string {
		return `"events_requested":["https://schemas.openid.net/secevent/caep/event-type/session-revoked"],` +
			`"delivery":{"method":"urn:ietf:rfc:8935","endpoint_url":"` + url + `"}}`
	}
	other := newReceiver(t).URL
	for _, url := range []string{other + "/events", pushed.URL, pushed.URL + "/eventsx", pushed.URL + "/events/../x", pushed.URL + "/events/%2e%2e/x", pushed.URL + "@" + other[7:] + "/events"} {
		send(t, "POST", w.http+"/ssf/stream", receiverToken, "{"+delivery(url)).is(t, 400)
	}
	var stream struct {
		ID string `json:"stream_id"`
	}
	send(t, "POST", w.http+"/ssf/stream", receiverToken, "{"+delivery(pushed.URL+"/events")).is(t, 201, &stream)
	named, query := `{"stream_id":"`+stream.ID+`",`, "?stream_id="+stream.ID
	send(t, "PATCH", w.http+"/ssf/stream", receiverToken, named+delivery(other)).is(t, 400)
	send(t, "GET", w.http+"/ssf/stream"+query, adminToken, "").is(t, 404)
	testenv.Must(t, contains(send(t, "PATCH", w.http+"/ssf/stream", receiverToken, named+`"description":"ours"}`).is(t, 200).body, pushed.URL))

	// Disabled drops, paused holds, and shadow mode sends nothing.
	w.serves(t, "caep", 1)
	for i, status := range []string{"disabled", "paused", "enabled"} {
		send(t, "POST", w.http+"/ssf/status", receiverToken, named+`"status":"`+status+`"}`).is(t, 200)
		w.serves(t, "caep", i/2)
		s.run("publish", s.write("in.jsonl", theft(status+"@pilot", 0)+theft(status+"@example.com", 0)))
		testenv.Eventually(t, func() error { return contains(strings.Join(story(t, s.run("events")), " "), status+"@example.com 3>4") })
	}
	verify := verifier(t, w, "idp")
	testenv.Eventually(t, func() error { return contains(fmt.Sprint(pushed.signals(verify)), "enabled@") })
	if got := fmt.Sprint(pushed.signals(verify)); got != "[paused@example.com session-revoked enabled@example.com session-revoked]" {
		t.Errorf("got %s", got)
	}
	send(t, "DELETE", w.http+"/ssf/stream"+query, receiverToken, "").is(t, 204)
	send(t, "GET", w.http+"/ssf/status"+query, receiverToken, "").is(t, 404)
	testenv.Must(t, contains(s.run("events", "--topic", "audit"), `"actor":"idp","action":"stream_delete"`))
}

func TestARefusedEventDelaysOnlyItsDeviceAndEndsAsADeadLetter(t *testing.T) {
	t.Parallel()
	mdm, elsewhere := newReceiver(t), newReceiver(t)
	mdm.refuse(func(w http.ResponseWriter, body string) int {
		if strings.Contains(body, `"user":"a"`) && strings.Contains(body, `"to":{"level":2`) {
			w.Header().Set("Location", elsewhere.URL)
			return http.StatusTemporaryRedirect
		}
		return 0
	})
	redis := testenv.StartRedis(t)
	s := newShell(t, onePartition(hook(mdm, "  give_up_after: 3s\n")), "--state", redis.URL())
	w := s.start()
	s.run("publish", s.write("in.jsonl", theft("a", 0)+theft(awkward, 0)))
	first, rest, _ := strings.Cut(s.run("replay", "in.jsonl"), "\n")
	mdm.await(t, rest)
	if got := story(t, mdm.events()); !strings.HasPrefix(got[2], awkward) || got[3] != "a 2>3 behavior" {
		t.Errorf("got %q", got)
	}
	testenv.Must(t, contains(s.run("events", "--topic", "undelivered"), `"event":`+first))
	if attempts, _ := elsewhere.seen(); len(attempts) > 0 {
		t.Error("a redirect was followed")
	}

	// It stays given up, or it would undo its device's later events.
	testenv.Must(t, w.Terminate())
	rewind(t, redis)
	mdm.refuse(nil)
	s.start()
	s.run("publish", s.write("more.jsonl", script("a", 20, "ok")))
	testenv.Eventually(t, func() error { return contains(fmt.Sprint(story(t, mdm.events())), "a 4>1") })
	if strings.Contains(mdm.events(), first) {
		t.Error("the dead letter was delivered after a restart")
	}
}

func TestRetryAfterIsHonoured(t *testing.T) {
	t.Parallel()
	mdm := newReceiver(t)
	mdm.refuse(func(w http.ResponseWriter, _ string) int {
		w.Header().Set("Retry-After", "2")
		return map[bool]int{true: 429}[len(mdm.attempts) == 1]
	})
	s := newShell(t, strings.Replace(onePartition(hook(mdm, "")), "1500ms", "30s", 1)) // a new lease would forget the answer
	s.start()
	s.run("publish", s.write("in.jsonl", theft("a", 0)))
	mdm.await(t, s.run("replay", "in.jsonl"))
	if attempts, _ := mdm.seen(); attempts[1].Sub(attempts[0]) < 2*time.Second {
		t.Errorf("it came back after %v", attempts[1].Sub(attempts[0]))
	}
}

func TestTheBreakerHoldsBackAStormOfLocks(t *testing.T) {
	t.Parallel()
	t.Run("stored", func(t *testing.T) { holdBackAStorm(t, false) })
	t.Run("read again", func(t *testing.T) { holdBackAStorm(t, true) })
}

func holdBackAStorm(t *testing.T, rewound bool) {
	t.Parallel()
	mdm, redis := newReceiver(t), testenv.StartRedis(t)
	s := newShell(t, hook(mdm, "  breaker: {share: 0.3, least: 3}\n"), "--stream", testenv.StartNATS(t, nil).ClientURL(), "--state", redis.URL())
	w := s.start()
	locks := func(lines string) int { return strings.Count(lines, `"to":{"level":4`) }
	for i, user := range []string{"a", "b", "c", "d", "e"} {
		s.run("publish", s.write("in.jsonl", theft(user, 0)))
		testenv.Eventually(t, func() error { return contains(fmt.Sprint(locks(s.run("events"))), fmt.Sprint(i+1)) })
	}
	s.run("publish", s.write("in.jsonl", script("e", 20, "ok")))
	testenv.Eventually(t, func() error { return contains(fmt.Sprint(story(t, mdm.events())), "e 4>1 passcode") })
	testenv.Eventually(t, func() error { return contains(s.run("events", "--topic", "device"), `"reason":"opened"`) })
	// The watch may open it while the webhook is still at an earlier lock.
	if got := locks(mdm.events()); got > 2 || !strings.HasPrefix(s.run("breaker"), "open") {
		t.Fatalf("%d locks got through", got)
	}

	w.Kill()
	if rewound {
		rewind(t, redis)
	}
	s.run("breaker", "release")
	s.start()
	s.run("publish", s.write("in.jsonl", script("e", 30, 0.95)))
	testenv.Eventually(t, func() error {
		got := fmt.Sprint(story(t, mdm.events()))
		if strings.Count(got, "e 1>2") < 2 || !strings.Contains(got, "c 3>4") || locks(mdm.events()) < 4 {
			return fmt.Errorf("so far: %s", got)
		}
		return nil
	})
	if got := fmt.Sprint(story(t, mdm.events())); strings.Contains(got, "e 3>4") {
		t.Errorf("a lock that the owner had lifted was delivered: %s", got)
	}
}

func TestARefusedDeviceCannotCrowdOutTheOthers(t *testing.T) {
	t.Parallel()
	mdm, url := newReceiver(t), testenv.StartNATS(t, nil).ClientURL()
	mdm.refuse(func(_ http.ResponseWriter, body string) int {
		return map[bool]int{true: 404}[strings.Contains(body, `"user":"a"`)]
	})
	s := newShell(t, onePartition(hook(mdm, "")), "--stream", url)
	s.start()
	conn, err := nats.Connect(url)
	testenv.Must(t, err)
	defer conn.Close()
	first, _, _ := strings.Cut(s.run("replay", s.write("a.jsonl", theft("a", 0))), "\n")
	for i := range 4200 {
		testenv.Must(t, conn.Publish("bubblemap.privilege.a.phone", []byte(strings.Replace(first, `"id":"`, fmt.Sprint(`"id":"`, i), 1))))
	}
	testenv.Must(t, conn.Flush())
	s.run("publish", s.write("b.jsonl", theft("b", 0)))
	mdm.await(t, s.run("replay", "b.jsonl"))
}

func TestDiscardedLocksNeverReachADestinationThatWasBehind(t *testing.T) {
	t.Parallel()
	pushed, redis := newReceiver(t), testenv.StartRedis(t)
	s := newShell(t, quick+fmt.Sprintf(`api: {tokens: [{name: idp, role: receiver, secret_env: RECEIVER_TOKEN}, {name: ops, role: admin, secret_env: ADMIN_TOKEN}]}
deliver: {breaker: {share: 0.3, least: 2}, caep: {issuer: "https://bubblemap.example", allow: [%q]}}
`, pushed.URL), "--state", redis.URL())
	w := s.start()
	var stream struct {
		ID string `json:"stream_id"`
	}
	send(t, "POST", w.http+"/ssf/stream", receiverToken, `{"delivery":{"method":"urn:ietf:rfc:8935","endpoint_url":"`+pushed.URL+`"}}`).is(t, 201, &stream)
	set := func(status string) {
		send(t, "POST", w.http+"/ssf/status", receiverToken, `{"stream_id":"`+stream.ID+`","status":"`+status+`"}`).is(t, 200)
	}
	w.serves(t, "caep", 1)
	set("paused")
	w.serves(t, "caep", 0)
	s.run("publish", s.write("in.jsonl", theft("a@x.example", 0)+theft("b@x.example", 0)))
	testenv.Eventually(t, func() error { return contains(s.run("events", "--topic", "device"), `"reason":"opened"`) })
	s.run("breaker", "discard")
	set("enabled")
	// Nor does a damaged neighbour stop the stream.
	testenv.Must(t, redis.Client.HSet(t.Context(), redis.Client.Keys(t.Context(), "*:streams").Val()[0], "other", "garbage").Err())

	s.run("publish", s.write("in.jsonl", script("a@x.example", 20, "ok")+script("b@x.example", 20, "ok")))
	verify := verifier(t, w, "idp")
	testenv.Eventually(t, func() error {
		got := fmt.Sprint(pushed.signals(verify))
		return errors.Join(contains(got, "a@x.example assurance-level-change R4 R1"), contains(got, "b@x.example assurance-level-change R4 R1"))
	})
	if got := fmt.Sprint(pushed.signals(verify)); strings.Contains(got, "session-revoked") {
		t.Errorf("got %s", got)
	}
}
