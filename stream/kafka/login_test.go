package kafka

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/bubblemap/bubblemap/internal/infra/endpoint"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

// logins returns a function that gives a new connection's first message, or its error.
func logins(t *testing.T, url string) func() string {
	e, err := endpoint.Parse(url, "9092", urlOptions...)
	testenv.Must(t, err)
	login, err := mechanism(e)
	return func() string {
		if err != nil {
			return err.Error()
		}
		_, first, err := login.Start(t.Context())
		if err != nil {
			return err.Error()
		}
		return string(first)
	}
}

func TestATokenFileIsReadForEachLogin(t *testing.T) {
	file := filepath.Join(t.TempDir(), "token")
	login := logins(t, "kafka://127.0.0.1?sasl=oauthbearer&extension=pool=a&extension=cluster=b&token_file="+file)
	if got := login(); !strings.Contains(got, file) {
		t.Errorf("a missing file gave %q", got)
	}
	for token, want := range map[string]string{
		"one.two.\r\n": "n,,\x01auth=Bearer one.two.\x01pool=a\x01cluster=b\x01\x01", // RFC 7628, section 3.1
		"a\x01pool=z":  "the token is empty, or has characters that a bearer token cannot",
		"":             "the token is empty, or has characters that a bearer token cannot",
	} {
		testenv.Must(t, os.WriteFile(file, []byte(token), 0o600))
		if got := login(); got != want {
			t.Errorf("%q gave %q", token, got)
		}
	}
}

func TestClientCredentialsBuyATokenThatIsKeptUntilItRunsOut(t *testing.T) {
	var issued atomic.Int32
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		if id, secret, _ := r.BasicAuth(); id != "robot" || secret != "s3cret" || r.FormValue("grant_type") != "client_credentials" || r.FormValue("scope") != "kafka" {
			w.WriteHeader(http.StatusUnauthorized)
			fmt.Fprint(w, `{"error":"invalid_client"}`)
			return
		}
		n := issued.Add(1)
		fmt.Fprintf(w, `{"access_token":"t%d","expires_in":%d}`, n, 1+3600*(n-1)) // the first is about to run out
	}))
	defer issuer.Close()
	options := "@127.0.0.1?sasl=oauthbearer&scope=kafka&token_url=" + issuer.URL
	login := logins(t, "kafka://robot:s3cret"+options)
	for _, token := range []string{"t1", "t2", "t2"} {
		if got := login(); got != "n,,\x01auth=Bearer "+token+"\x01\x01" {
			t.Errorf("got %q, want %s", got, token)
		}
	}
	if got := logins(t, "kafka://robot:guess"+options)(); !strings.Contains(got, "invalid_client") || strings.Contains(got, "guess") {
		t.Errorf("a wrong secret gave %q", got)
	}
}

// None of these gets as far as a connection.
func TestMistakesInALoginAreNamed(t *testing.T) {
	for options, want := range map[string]string{
		"token_file=f":     "token_file needs sasl=oauthbearer",
		"sasl=gssapi":      "must be plain, scram-sha-256, scram-sha-512 or oauthbearer",
		"sasl=oauthbearer": "either token_file or token_url",
		"sasl=oauthbearer&token_file=f&token_url=u":      "either token_file or token_url",
		"sasl=oauthbearer&token_url=http://idp.invalid":  "must be an https URL",
		"sasl=oauthbearer&token_url=https://idp.invalid": "id and secret",
		"sasl=oauthbearer&token_file=f&extension=a=%01":  "must be name=value",
		"sasl=oauthbearer&token_file=f&extension=auth=x": "must be name=value",
	} {
		e, err := endpoint.Parse("kafka://127.0.0.1?"+options, "9092", urlOptions...)
		testenv.Must(t, err)
		if _, err := mechanism(e); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v", options, err)
		}
	}
}
