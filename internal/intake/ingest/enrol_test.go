package ingest_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/admin/operate"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/intake/token"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

const (
	attempt  = "0123456789abcdef"
	another  = "fedcba9876543210"
	passcode = `{"type":"passcode","ok":true}`
)

func idOf(text string) string { return strings.Split(text, "_")[1] }

func (x *tester) secret(user string, uses int) string {
	text, _, err := x.operator.CreateSecret(x.Context(), user, uses, time.Hour)
	testenv.Must(x, err)
	return text
}

func (x *tester) enrol(secret, user, attempt string) reply {
	return x.call("POST /v1/enrol", "", fmt.Sprintf(`{"secret":%q,"user":%q,"device":"phone","attempt":%q}`, secret, user, attempt))
}

func (x *tester) appToken(agent, app string) reply {
	return x.call("POST /v1/device/app-token", agent, fmt.Sprintf(`{"app":%q}`, app))
}

func (r reply) token() string {
	r.t.Helper()
	var body struct{ Token string }
	if err := json.Unmarshal(r.Body.Bytes(), &body); err != nil || r.Code != 201 || body.Token == "" {
		r.t.Fatalf("got %d %s, want a token", r.Code, r.Body)
	}
	return body.Token
}

func (x *tester) used(secret string, want int) {
	x.Helper()
	if s, err := token.FindSecret(x.Context(), &x.store, secret); err != nil || s.Used != want {
		x.Errorf("the secret has had %d uses, %v; want %d", s.Used, err, want)
	}
}

func (x *tester) tokens(want int) {
	x.Helper()
	if all, err := token.List(x.Context(), &x.store, ""); err != nil || len(all) != want {
		x.Errorf("the tokens are %v, %v; want %d", all, err, want)
	}
}

func (x *tester) storesNone(texts ...string) {
	x.Helper()
	for e, value := range x.store.Entries() {
		for _, text := range texts {
			if strings.Contains(e.Key, text) || bytes.Contains(value, []byte(text)) {
				x.Errorf("%v holds %s", e, text)
			}
		}
	}
}

// interrupted is a store that calls a function in place of its nth write.
type interrupted struct {
	state.Catalog
	n  int
	do func(write func() error) error
}

func (s *interrupted) Swap(ctx context.Context, table, key string, old, next []byte) (done bool, err error) {
	write := func() (err error) {
		done, err = s.Catalog.Swap(ctx, table, key, old, next)
		return err
	}
	if s.n--; s.n == 0 {
		err = s.do(write)
	} else {
		err = write()
	}
	return done, err
}

// atEachWrite runs a test once for each write of an enrolment: the claim, the use, the
// user's list, the token and the claim again.
func atEachWrite(t *testing.T, body func(x *tester, interrupt func(func(write func() error) error))) {
	for n := 1; n <= 5; n++ {
		t.Run(fmt.Sprint("write ", n), func(t *testing.T) {
			test(t, func(x *tester) {
				store := &interrupted{Catalog: &x.store}
				x.operator.Store = store
				x.serve()
				body(x, func(do func(func() error) error) { store.n, store.do = n, do })
				if store.n > 0 {
					x.Error("nothing was interrupted")
				}
			})
		})
	}
}

func TestASecretGivesOneTokenThatMayReportCredentials(t *testing.T) {
	test(t, func(x *tester) {
		secret := x.secret("*", 5)
		key := x.enrol(secret, "a", attempt).token()
		x.call(telemetry, key, batch("a", passcode)).is(202, "")
		x.enrol(secret, "a", another).is(409, "already has a token")
		x.enrol(secret, "a", "").is(409, "already has a token")
		x.enrol(secret, "a", attempt).is(201, key)
		x.token("b")
		x.enrol(secret, "b", "").is(409, "already has a token")
		x.enrol(secret+"A", "c", "").is(401, "unknown")
		x.used(secret, 1)
		x.storesNone(secret[17:], key[16:], attempt)

		var acts []string
		for _, r := range x.log.Records(stream.Audit)[1:] {
			var e event.CloudEvent[event.Act]
			testenv.Must(x, json.Unmarshal(r.Value, &e))
			if acts = append(acts, e.Data.Action+" "+e.Data.User); e.Data.Actor != "secret "+idOf(secret) || bytes.Contains(r.Value, []byte(key[16:])) {
				x.Errorf("the audit topic has %s", r.Value)
			}
		}
		if want := []string{"enrol a", "enrol_refused a", "enrol_refused a", "enrol_retry a", "enrol_refused b"}; !slices.Equal(acts, want) {
			x.Errorf("the audit topic has %q, want %q", acts, want)
		}
	})
}

func TestASecretKeepsToItsTerms(t *testing.T) {
	test(t, func(x *tester) {
		once, staff, revoked := x.secret("*", 1), x.secret("*@a.example", 5), x.secret("*", 5)
		key := x.enrol(once, "a", attempt).token()
		x.enrol(once, "b", attempt).is(401, "used up")
		x.enrol(staff, "b@a.example.org", "").is(401, "not for this user")
		x.enrol(staff, "b@a.example", "").token()
		x.enrol(revoked, "c", attempt).token()
		testenv.Must(x, x.operator.RevokeSecret(x.Context(), idOf(revoked)))
		x.enrol(revoked, "d", "").is(401, "revoked")
		x.enrol(revoked, "c", attempt).is(401, "revoked")
		time.Sleep(time.Hour)
		x.enrol(staff, "c@a.example", "").is(401, "expired")

		// A lost reply is made good whenever the phone is back, even if the MDM has a new secret by then.
		x.enrol(once, "a", attempt).is(201, key)
		next := x.secret("*", 1)
		x.enrol(next, "a", attempt).is(201, key)
		x.used(next, 0)

		x.enrol("", "e", "").is(401, "missing")
		x.enrol(key, "e", "").is(401, "unknown")
		x.call(telemetry, next, batch("a", score)).is(401, "unknown")
		x.enrol(next, "", "").is(400, "user is missing")
		x.enrol(next, "e", attempt[1:]).is(400, "15 characters")
		x.tokens(3)
	})
}

func TestOfTwoRequestsForADeviceOneWinsAndPays(t *testing.T) {
	atEachWrite(t, func(x *tester, interrupt func(func(func() error) error)) {
		secret, rival := x.secret("*", 5), 0
		interrupt(func(write func() error) error { rival = x.enrol(secret, "a", another).Code; return write() })
		if first := x.enrol(secret, "a", attempt).Code; min(first, rival) != 201 || max(first, rival) != 409 {
			x.Errorf("got %d and %d", first, rival)
		}
		x.used(secret, 1)
		x.tokens(1)
	})
}

func TestOfTwoDevicesOneGetsTheLastUse(t *testing.T) {
	atEachWrite(t, func(x *tester, interrupt func(func(func() error) error)) {
		secret, rival := x.secret("*", 1), 0
		interrupt(func(write func() error) error { rival = x.enrol(secret, "b", "").Code; return write() })
		first := x.enrol(secret, "a", "").Code
		if min(first, rival) != 201 || max(first, rival) != 401 {
			x.Errorf("got %d and %d", first, rival)
		}
		loser := "a"
		if first == 201 {
			loser = "b"
		}
		x.enrol(x.secret("*", 1), loser, "").token()
	})
}

func TestARetryThatOvertakesItsFirstTryGetsTheSameToken(t *testing.T) {
	atEachWrite(t, func(x *tester, interrupt func(func(func() error) error)) {
		secret, key := x.secret("*", 1), ""
		interrupt(func(write func() error) error { key = x.enrol(secret, "a", attempt).token(); return write() })
		if got := x.enrol(secret, "a", attempt).token(); got != key {
			x.Errorf("got %s and %s", got, key)
		}
		x.used(secret, 1)
		x.tokens(1)
	})
}

func TestARetryFinishesWhatAFailingStoreLeft(t *testing.T) {
	for _, written := range []bool{false, true} {
		atEachWrite(t, func(x *tester, interrupt func(func(func() error) error)) {
			secret := x.secret("*", 1)
			interrupt(func(write func() error) error {
				if written {
					testenv.Must(x, write())
				}
				return errors.New("down")
			})
			x.enrol(secret, "a", attempt).is(503, "try again")
			x.call(telemetry, x.enrol(secret, "a", attempt).token(), batch("a", passcode)).is(202, "")
			x.used(secret, 1)
		})
	}
}

func TestAnAbandonedEnrolmentFreesTheDeviceAfterAMinute(t *testing.T) {
	test(t, func(x *tester) {
		secret := x.secret("*", 1)
		x.operator.Store = &interrupted{&x.store, 2, func(func() error) error { return errors.New("down") }}
		x.serve()
		x.enrol(secret, "a", "").is(503, "")
		x.enrol(secret, "a", "").is(409, "")
		time.Sleep(time.Minute)
		x.enrol(secret, "a", "").token()
	})
}

func TestNoTokenIsGivenUnlessItIsAudited(t *testing.T) {
	test(t, func(x *tester) {
		secret, agent := x.secret("*", 1), x.issue(token.Grant{User: "b", Credentials: true}, "")
		x.broker = func() error { return errors.New("down") }
		x.enrol(secret, "a", "").is(503, "")
		x.appToken(agent, "com.example").is(503, "")
		x.tokens(1)
		x.broker = nil
		x.enrol(secret, "a", "").token()
	})
}

func TestAStolenPhoneEnrolsAgainOnlyIfAnOperatorAllowsIt(t *testing.T) {
	test(t, func(x *tester) {
		ctx, o, secret := x.Context(), x.operator, x.secret("*", 9)
		for user, key := range map[string]string{"a": x.enrol(secret, "a", attempt).token(), "b": x.token("b")} {
			if err := o.AllowEnrolment(ctx, user, "phone"); !errors.Is(err, operate.ErrRefused) {
				x.Errorf("allowing a device with a token gave %v", err)
			}
			testenv.Must(x, o.RevokeToken(ctx, idOf(key)))
			x.enrol(secret, user, attempt).is(409, "secret allow")
			x.enrol(x.secret("*", 1), user, another).is(409, "secret allow")
			testenv.Must(x, o.AllowEnrolment(ctx, user, "phone"))
			next := x.enrol(secret, user, attempt).token()
			x.call(telemetry, key, batch(user, passcode)).is(401, "revoked")
			testenv.Must(x, o.RevokeToken(ctx, idOf(next)))
			x.enrol(secret, user, another).is(409, "secret allow")
		}
		x.used(secret, 3)
	})
}

func TestASecretDoesNotOpenADeviceThatIsInDoubt(t *testing.T) {
	test(t, func(x *tester) {
		secret := x.secret("*", 9)
		x.commit("a", 2, 1)
		x.commit("b", 1, 2)
		x.store.Put(memory.Entry{Table: stored.Users, Key: "c"}, []byte("damaged"))
		x.enrol(secret, "a", "").is(409, "in doubt")
		x.enrol(secret, "b", "").token()
		x.enrol(secret, "c", "").is(409, "in doubt")
		testenv.Must(x, x.operator.AllowEnrolment(x.Context(), "a", "phone"))
		x.enrol(secret, "a", "").token()
	})
}

func TestARevocationDuringAnEnrolmentHolds(t *testing.T) {
	atEachWrite(t, func(x *tester, interrupt func(func(func() error) error)) {
		secret := x.secret("*", 5)
		interrupt(func(write func() error) error {
			key := x.enrol(secret, "a", attempt).token()
			testenv.Must(x, x.operator.RevokeToken(x.Context(), idOf(key)))
			return write()
		})
		if got := x.enrol(secret, "a", attempt); got.Code == 201 {
			x.Errorf("got %s", got.Body)
		}
		x.tokens(0)
		x.enrol(secret, "a", attempt).is(409, "secret allow")
	})
}

func TestErasureLeavesNothingOfAnEnrolment(t *testing.T) {
	test(t, func(x *tester) {
		ctx, fleets := x.Context(), x.secret("*", 5)
		x.appToken(x.enrol(x.secret("alice", 2), "alice", attempt).token(), "com.example").token()
		testenv.Must(x, x.operator.RevokeToken(ctx, idOf(x.enrol(fleets, "bob.b", "").token())))
		x.secret("carol", 1)
		x.enrol(fleets, "dave", "").token()
		for _, user := range []string{"alice", "bob.b", "carol"} {
			testenv.Must(x, x.operator.Erase(ctx, user))
			x.store.Put(memory.Entry{Partition: state.Shared, Table: stored.Erasures, Key: event.Escape(user)}, nil) // as the sweeper does
		}
		x.storesNone("alice", "bob", "carol")
		x.tokens(1)
		x.used(fleets, 2)
	})
}

func TestGuessesAreLimitedAndHoldUpNoOtherSecret(t *testing.T) {
	test(t, func(x *tester) {
		secret, other := x.secret("*", 5), x.secret("*", 5)
		for i := range 20 {
			x.enrol(fmt.Sprint(secret, i), "a", "").is(401, "")
			x.enrol(fmt.Sprint("bme_", i, "_A"), "a", "").is(401, "")
		}
		x.enrol("bme_new_A", "a", "").is(429, "")
		got := x.enrol(secret, "a", "") // or the answer would tell a right guess
		got.is(429, "too many tries")
		x.enrol(other, "b", "").token()
		pause, err := time.ParseDuration(got.Header().Get("Retry-After") + "s")
		testenv.Must(x, err)
		time.Sleep(pause)
		x.enrol(secret, "a", "").token()

		for range 19 {
			x.enrol(other, "a", "").is(409, "")
		}
		x.enrol(other, "a", "").is(429, "")
		x.enrol(other, "c", "").token()
	})
}

func TestAnAppsTokenFeedsTheDeviceAndCanDoNoMore(t *testing.T) {
	test(t, func(x *tester) {
		agent := x.enrol(x.secret("*", 1), "a", "").token()
		old, chat := x.appToken(agent, "com.example.mail").token(), x.appToken(agent, "com.example.my_chat").token()
		mail := x.appToken(agent, "com.example.mail").token()
		x.call(telemetry, old, batch("a", score)).is(401, "revoked")
		for _, key := range []string{agent, mail, chat} {
			x.call(telemetry, key, batch("a", score)).is(202, "")
		}
		x.holds("0.1", "0.1", "0.1")
		x.call(telemetry, mail, batch("a", passcode)).is(403, "may not report")
		x.appToken(mail, "com.example.other").is(403, "only an agent")
		x.appToken(x.issue(token.Grant{User: "b"}, "123456"), "com.example.other").is(403, "only an agent")
		for _, name := range []string{"", "a b", "a\n", strings.Repeat("a", 256)} {
			x.appToken(agent, name).is(400, "package's name")
		}

		testenv.Must(x, x.operator.RevokeToken(x.Context(), idOf(agent)))
		time.Sleep(2001 * time.Millisecond)
		x.call(telemetry, mail, batch("a", score)).is(401, "revoked")
		x.tokens(1)
	})
}

func TestAnAppsTokenEndsEvenIfOnlyTheAgentsWasDeleted(t *testing.T) {
	test(t, func(x *tester) {
		agent := x.issue(token.Grant{User: "a", Credentials: true}, "")
		mail := x.appToken(agent, "mail").token()
		x.store.Put(memory.Entry{Partition: state.Shared, Table: stored.Tokens, Key: idOf(agent)}, nil)
		x.call(telemetry, mail, batch("a", score)).is(401, "revoked")
		x.appToken(agent, "chat").is(401, "revoked") // although the worker still trusts it
		x.tokens(1)
	})
}

func TestAnAgentMakesTokensFor32Apps(t *testing.T) {
	test(t, func(x *tester) {
		agent := x.issue(token.Grant{User: "a", Credentials: true}, "")
		for i := range 32 {
			x.appToken(agent, fmt.Sprint("app", i)).token()
		}
		x.appToken(agent, "more").is(409, "32 apps")
		testenv.Must(x, x.operator.RevokeToken(x.Context(), idOf(x.appToken(agent, "app7").token())))
		x.appToken(agent, "more").token()
		x.tokens(33)
	})
}

func TestAnAppThatFloodsDoesNotHoldUpItsAgent(t *testing.T) {
	test(t, func(x *tester) {
		agent := x.issue(token.Grant{User: "a", Credentials: true}, "")
		app, padded := x.appToken(agent, "mail").token(), fmt.Sprintf("%-*s", 496<<10, batch("a", score))
		for range 128 {
			x.call(telemetry, app, padded)
		}
		x.call(telemetry, app, padded).is(429, "")
		x.call(telemetry, agent, batch("a", passcode)).is(202, "")
	})
}
