// Package token issues and checks the tokens that bind a phone to its user and
// device, and the enrolment secrets that an agent exchanges for one. The store holds
// only their hashes.
package token

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// ErrInvalid means that a token was never issued, or has been revoked.
var ErrInvalid = errors.New("the token is missing, unknown or revoked")

// Grant is what a token allows.
type Grant struct {
	ID     string `json:"id"`
	User   string `json:"user"`
	Device string `json:"device"`
	// Credentials lets the holder report passcodes and PINs, and so unlock the
	// device at will.
	Credentials bool      `json:"credentials"`
	Created     time.Time `json:"created"`
	// App names the app for which the device's agent made the token, if it did.
	App string `json:"app,omitempty"`
}

// Token is a stored grant.
type Token struct {
	Grant
	Hash []byte `cbor:"Hash"`
	// Passcode is the phone page's, keyed by the token itself, so that a copy of
	// the store is not enough to guess it.
	Passcode []byte `cbor:"Passcode"`
}

func sum(token, text string) []byte {
	mac := hmac.New(sha256.New, []byte(token))
	mac.Write([]byte(text))
	return mac.Sum(nil)
}

func newID() string { return strings.ToLower(rand.Text()[:12]) }

// idIn returns the id in the text of a token or a secret, or "".
func idIn(text string) string {
	if parts := strings.Split(text, "_"); len(parts) == 3 && len(text) <= 100 {
		return parts[1]
	}
	return ""
}

// Issue stores a grant, with a passcode for the phone page if one is given, and
// returns its token.
func Issue(ctx context.Context, store state.Catalog, g Grant, passcode string) (string, Grant, error) {
	g.ID, g.Created = newID(), time.Now().UTC().Truncate(time.Second)
	text := "bm_" + g.ID + "_" + rand.Text()
	t := Token{Grant: g, Hash: sum(text, "")}
	if passcode != "" {
		t.Passcode = sum(text, passcode)
	}
	return text, g, t.save(ctx, store)
}

func (t Token) save(ctx context.Context, store state.Catalog) error {
	// In this order, a token is never out of its owner's list.
	if err := own(ctx, store, t.User, t.ID, true); err != nil {
		return err
	}
	return stored.Set(ctx, store, stored.Tokens, t.ID, stored.Encode(t))
}

// Check returns the stored token that a text stands for.
func Check(ctx context.Context, store state.Reader, text string) (t Token, err error) {
	id := idIn(text)
	if id == "" {
		return t, ErrInvalid
	}
	found, err := stored.Get(ctx, store, state.Shared, stored.Tokens, id, &t)
	if err == nil && (!found || !hmac.Equal(t.Hash, sum(text, ""))) {
		return Token{}, ErrInvalid
	}
	if err == nil && t.App != "" {
		err = checkAgent(ctx, store, id)
	}
	return t, err
}

// HasPasscode reports whether a guess is the passcode of the token with this text.
func (t Token) HasPasscode(text, guess string) bool { return hmac.Equal(t.Passcode, sum(text, guess)) }

// List returns the grants of one user, or of all if user is empty.
func List(ctx context.Context, store state.Reader, user string) (grants []Grant, err error) {
	tokens, err := candidates(ctx, store, user)
	for _, t := range tokens {
		if user == "" || t.User == user {
			grants = append(grants, t.Grant)
		}
	}
	slices.SortFunc(grants, func(a, b Grant) int {
		return cmp.Or(cmp.Compare(a.User, b.User), cmp.Compare(a.Device, b.Device), a.Created.Compare(b.Created))
	})
	return grants, err
}

// Revoke deletes a token, and those that it made for apps.
func Revoke(ctx context.Context, store state.Catalog, g Grant) error {
	if err := stored.Set(ctx, store, stored.Tokens, g.ID, nil); err != nil {
		return err
	}
	_, ids, err := list(ctx, store, g.User)
	if err != nil {
		return err
	}
	for _, id := range appsOf(g.ID, ids) {
		if err := Revoke(ctx, store, Grant{ID: id, User: g.User}); err != nil {
			return err
		}
	}
	return own(ctx, store, g.User, g.ID, false)
}
