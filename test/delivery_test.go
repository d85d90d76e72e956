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
	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

// receiver keeps what it is sent, unless it has a status to refuse with.
type receiver struct {
	*httptest.Server
	mu       sync.Mutex
	refusal  int
	attempts []time.Time
	taken    []reply
}

func newReceiver(t *testing.T) *receiver {
	r := &receiver{}
	r.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		r.mu.Lock()
		defer r.mu.Unlock()
		r.attempts = append(r.attempts, time.Now())
		if r.refusal != 0 {
			w.WriteHeader(r.refusal)
			return
		}
		r.taken = append(r.taken, reply{header: request.Header, body: string(body)})
		w.WriteHeader(http.StatusAccepted)
	}))
	t.Cleanup(r.Close)
	return r
}

func (r *receiver) refuse(status int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refusal = status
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
		r.refuse(503)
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
		r.refuse(0)
	}

	mdm.await(t, s.run("replay", "theft.jsonl"))
	checker, err := webhooks.NewWebhook(strings.Fields(hookSecrets)[1])
	testenv.Must(t, err)
	_, taken := mdm.seen()
	testenv.Must(t, checker.Verify([]byte(taken[0].body), taken[0].header))
	testenv.Must(t, contains(s.run("events", "--topic", "audit"), `"actor":"idp","action":"stream_create"`))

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

func TestAnOperatorReleasesOrDiscardsAStormOfLocks(t *testing.T) {
	t.Parallel()
	mdm := newReceiver(t)
	s := newShell(t, hook(mdm, "  breaker: {share: 0.3, least: 2}\n"))
	s.start()
	delivered := func(change string) func() error {
		return func() error { return contains(fmt.Sprint(story(t, mdm.events())), change) }
	}
	for _, verb := range []string{"discard", "release"} {
		s.run("publish", s.write("in.jsonl", theft("first-"+verb, 0)))
		testenv.Eventually(t, delivered("first-"+verb+" 3>4"))
		s.run("publish", s.write("in.jsonl", theft(verb, 0)))
		testenv.Eventually(t, func() error { return contains(s.run("breaker"), "open since") })
		s.run("breaker", verb)
		testenv.Must(t, contains(s.run("events", "--topic", "audit"), "breaker_"+verb))
	}
	testenv.Eventually(t, delivered(" release 3>4"))
	if delivered(" discard 3>4")() == nil {
		t.Error("a discarded lock was delivered")
	}
}

func TestAnEventThatIsNotTakenInTimeBecomesADeadLetter(t *testing.T) {
	t.Parallel()
	mdm := newReceiver(t)
	mdm.refuse(503)
	s := newShell(t, hook(mdm, "  give_up_after: 1ms\n"))
	s.start()
	s.run("publish", s.write("in.jsonl", theft(awkward, 0)))
	first, _, _ := strings.Cut(s.run("replay", "in.jsonl"), "\n")
	testenv.Eventually(t, func() error { return contains(s.run("events", "--topic", "undelivered"), `"event":`+first) })
}
