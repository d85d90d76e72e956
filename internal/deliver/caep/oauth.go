package caep

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/bubblemap/bubblemap/internal/deliver/post"
	"github.com/bubblemap/bubblemap/internal/infra/web"
)

// Authorizer knows receivers by the JWT access tokens of an OAuth server, as the CAEP
// interoperability profile asks.
type Authorizer struct {
	Issuer, Audience string
	// KeysURL is where the server's keys are. If it is empty, OpenID discovery finds them.
	KeysURL string

	mu       sync.Mutex
	verifier *oidc.IDTokenVerifier
}

// open waits for the first call, so that the server being down does not stop a worker from starting.
func (a *Authorizer) open(ctx context.Context) (*oidc.IDTokenVerifier, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.verifier != nil {
		return a.verifier, nil
	}
	ctx = oidc.ClientContext(context.WithoutCancel(ctx), post.Client)
	settings := &oidc.Config{ClientID: a.Audience, SupportedSigningAlgs: []string{oidc.RS256, oidc.PS256, oidc.ES256}}
	if a.KeysURL != "" {
		a.verifier = oidc.NewVerifier(a.Issuer, oidc.NewRemoteKeySet(ctx, a.KeysURL), settings)
		return a.verifier, nil
	}
	provider, err := oidc.NewProvider(ctx, a.Issuer)
	if err != nil {
		return nil, fmt.Errorf("deliver.caep.oauth.issuer: %w", err)
	}
	a.verifier = provider.VerifierContext(ctx, settings)
	return a.verifier, nil
}

// Receiver returns the client id in a request's access token, if its scopes allow the request.
func (a *Authorizer) Receiver(r *http.Request) (string, error) {
	verifier, err := a.open(r.Context())
	if err != nil {
		return "", err
	}
	var claims struct {
		ClientID string `json:"client_id"`
		Azp, Cid string
		// Servers give the scopes under any of these names, as text or as a list.
		Scope, Scp, Roles any
	}
	token, err := verifier.Verify(r.Context(), web.Bearer(r))
	if err == nil {
		err = token.Claims(&claims)
	}
	if err != nil || cmp.Or(claims.ClientID, claims.Azp, claims.Cid, token.Subject) == "" {
		return "", bearerError(http.StatusUnauthorized, "invalid_token", "the access token is expired, or is not the OAuth server's for this audience")
	}
	scopes := slices.Concat(words(claims.Scope), words(claims.Scp), words(claims.Roles))
	reads := r.Method == http.MethodGet || r.PathValue("stream") != "" // which is a poll
	if !slices.Contains(scopes, "ssf.manage") && (!reads || !slices.Contains(scopes, "ssf.read")) {
		return "", bearerError(http.StatusForbidden, "insufficient_scope", "this needs the scope ssf.manage, or ssf.read to read and poll")
	}
	return cmp.Or(claims.ClientID, claims.Azp, claims.Cid, token.Subject), nil
}

func words(claim any) (all []string) {
	list, ok := claim.([]any)
	if !ok {
		list = []any{claim}
	}
	for _, item := range list {
		text, _ := item.(string)
		all = append(all, strings.Fields(text)...)
	}
	return all
}

func bearerError(status int, code, text string) error {
	return &web.StatusError{Status: status, Text: text, Header: http.Header{"Www-Authenticate": {`Bearer error="` + code + `"`}}}
}
