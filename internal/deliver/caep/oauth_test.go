package caep_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	"github.com/bubblemap/bubblemap/internal/deliver/caep"
	"github.com/bubblemap/bubblemap/internal/infra/web"
)

func TestAnAccessTokenNeedsItsIssuerAudienceAndScope(t *testing.T) {
	ours, _ := rsa.GenerateKey(rand.Reader, 2048)
	theirs, _ := rsa.GenerateKey(rand.Reader, 2048)
	var server *httptest.Server
	server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_ = json.NewEncoder(w).Encode(map[string]any{"issuer": server.URL, "jwks_uri": server.URL + "/keys", "keys": []jose.JSONWebKey{{Key: ours.Public()}}})
	}))
	defer server.Close()
	guard := web.Guard{
		Log: slog.New(slog.DiscardHandler), Keys: map[[sha256.Size]byte]web.Key{sha256.Sum256([]byte("fixed")): {Name: "old", Role: web.Receiver}},
		Receiver: (&caep.Authorizer{Issuer: server.URL, Audience: "us"}).Receiver,
	}
	name := func(_ *http.Request, caller string) (int, any, error) { return http.StatusOK, caller, nil }
	handler := guard.Handler([]web.Route{{Pattern: "/stream", Role: web.Receiver, Handle: name}, {Pattern: "/fleet", Role: web.Read, Handle: name}})
	token := func(key *rsa.PrivateKey, changes jwt.MapClaims) string {
		claims := jwt.MapClaims{"iss": server.URL, "aud": "us", "exp": time.Now().Add(time.Hour).Unix(), "client_id": "idp", "scope": "openid ssf.manage"}
		maps.Copy(claims, changes)
		signed, _ := jwt.NewWithClaims(jwt.SigningMethodRS256, claims).SignedString(key)
		return signed
	}
	reader := token(ours, jwt.MapClaims{"scope": nil, "scp": []string{"ssf.read"}})
	for i, c := range []struct{ request, token, want string }{
		{"POST /stream", token(ours, nil), `200 "idp"`},
		{"POST /stream", "fixed", `200 "old"`},
		{"GET /stream", reader, `200 "idp"`},
		{"POST /stream", reader, "403"},
		{"GET /stream", token(ours, jwt.MapClaims{"scope": "ssf.reader"}), "403"},
		{"GET /fleet", token(ours, nil), "401"},
		{"GET /stream", token(theirs, nil), "401"},
		{"GET /stream", token(ours, jwt.MapClaims{"aud": "another"}), "401"},
		{"GET /stream", token(ours, jwt.MapClaims{"iss": "https://another.example"}), "401"},
		{"GET /stream", token(ours, jwt.MapClaims{"exp": time.Now().Add(-time.Hour).Unix()}), "401"},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		r, w := httptest.NewRequestWithContext(t.Context(), method, path, nil), httptest.NewRecorder()
		r.Header.Set("Authorization", "Bearer "+c.token)
		if handler.ServeHTTP(w, r); !strings.HasPrefix(fmt.Sprint(w.Code, " ", w.Body), c.want) {
			t.Errorf("case %d gave %d %s, want %s", i, w.Code, w.Body, c.want)
		}
	}
}
