package token

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/wildcard"
	"github.com/bubblemap/bubblemap/state"
)

// ErrSecret means that an enrolment secret admits no device, or not this one.
var ErrSecret = errors.New("the enrolment secret is refused")

// Terms is what an enrolment secret allows, and how much of that is used.
type Terms struct {
	ID string `json:"id"`
	// User is a pattern in which * stands for any text.
	User string `json:"user"`
	// Uses is how many devices may enrol, and Used how many have.
	Uses    int       `json:"uses"`
	Used    int       `json:"used"`
	Created time.Time `json:"created"`
	Expires time.Time `json:"expires"`
	Revoked bool      `json:"revoked"`
}

// State returns "active", or why the secret admits no more devices.
func (t Terms) State() string {
	switch {
	case t.Revoked:
		return "revoked"
	case !time.Now().Before(t.Expires):
		return "expired"
	case t.Used >= t.Uses:
		return "used up"
	}
	return "active"
}

// admits returns an [ErrSecret] unless a new device of this user may enrol.
func (t Terms) admits(user string) error {
	if now := t.State(); now != "active" {
		return fmt.Errorf("%w: it is %s", ErrSecret, now)
	}
	if !wildcard.AnyOf(t.User).MatchString(user) {
		return fmt.Errorf("%w: it is not for this user", ErrSecret)
	}
	return nil
}

// Secret is a stored enrolment secret.
type Secret struct {
	Terms
	Hash []byte `cbor:"Hash"`
	// Recent is the ids of the latest tokens that it paid for, so that an enrolment which
	// failed halfway is not counted again. It also makes two workers' uses differ: a
	// Swap succeeds for both if they write the same bytes.
	Recent []string `cbor:"Recent"`
}

const recentUses = 64

// Is reports whether text is this secret.
func (s Secret) Is(text string) bool { return hmac.Equal(s.Hash, sum(text, "")) }

// NewSecret returns a secret and its text. It works once it is saved.
func NewSecret(user string, uses int, life time.Duration) (string, Secret) {
	now := time.Now().UTC()
	terms := Terms{ID: newID(), User: user, Uses: uses, Created: now.Truncate(time.Second), Expires: now.Add(life).Truncate(time.Millisecond)}
	text := "bme_" + terms.ID + "_" + rand.Text()
	return text, Secret{Terms: terms, Hash: sum(text, "")}
}

// Save stores a new secret. One that names a single user is listed for that user's erasure.
func (s Secret) Save(ctx context.Context, store state.Catalog) error {
	if !strings.Contains(s.User, "*") {
		if err := stored.Set(ctx, store, stored.UserSecrets, stored.Key(s.User, s.ID), stored.Encode(true)); err != nil {
			return err
		}
	}
	return stored.Set(ctx, store, stored.Secrets, s.ID, stored.Encode(s))
}

// FindSecret returns the secret whose id is in a text, or the zero value. The text may
// still be a guess: ask [Secret.Is].
func FindSecret(ctx context.Context, store state.Reader, text string) (s Secret, err error) {
	if id := idIn(text); id != "" {
		_, err = stored.Get(ctx, store, state.Shared, stored.Secrets, id, &s)
	}
	return s, err
}

// Secrets returns the terms of every secret, oldest first.
func Secrets(ctx context.Context, store state.Reader) ([]Terms, error) {
	secrets, err := stored.All[Secret](ctx, store, stored.Secrets)
	all := make([]Terms, len(secrets))
	for i, s := range secrets {
		all[i] = s.Terms
	}
	slices.SortFunc(all, func(a, b Terms) int { return cmp.Or(a.Created.Compare(b.Created), cmp.Compare(a.ID, b.ID)) })
	return all, err
}

// RevokeSecret ends a secret. The tokens that were given for it go on working.
func RevokeSecret(ctx context.Context, store state.Catalog, id string) error {
	return stored.Update(ctx, store, stored.Secrets, id, func(s *Secret) bool {
		s.Revoked = true
		return s.ID != ""
	})
}

// spend counts one use of a secret for a token, however often it is called.
func spend(ctx context.Context, store state.Catalog, id string, g Grant) error {
	var refusal error
	err := stored.Update(ctx, store, stored.Secrets, id, func(s *Secret) bool {
		if refusal = nil; slices.Contains(s.Recent, g.ID) {
			return true
		}
		if refusal = s.admits(g.User); refusal == nil {
			s.Used++
			s.Recent = append(s.Recent[max(len(s.Recent)+1-recentUses, 0):], g.ID)
		}
		return s.ID != ""
	})
	return cmp.Or(err, refusal)
}
