package token

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// MaxApps is how many apps may hold a token from one agent's token.
const MaxApps = 32

// ErrTooManyApps means that an agent's token has made [MaxApps] others.
var ErrTooManyApps = fmt.Errorf("the agent has already made tokens for %d apps: an operator must revoke one", MaxApps)

// appID is the agent's id, a hyphen and a hash of the app's name. So an app's new token
// takes the place of its old one, and the user's list shows which are an agent's.
func appID(agent, app string) string { return agent + "-" + hex.EncodeToString(sum(agent, app)[:8]) }

// agentOf returns the id of the token that made this one, or "".
func agentOf(id string) string {
	if agent, _, ok := strings.Cut(id, "-"); ok {
		return agent
	}
	return ""
}

func appsOf(agent string, ids []string) []string {
	return slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return !strings.HasPrefix(id, agent+"-") })
}

// StoredFormat implements [stored.Revised]. The first release would let an app's token
// outlive its agent's.
func (t Token) StoredFormat() byte {
	if t.App != "" {
		return 2
	}
	return 1
}

// IssueForApp returns a token of the agent's device that may not report credentials,
// and that lasts until the agent's is revoked or the app is given another.
func IssueForApp(ctx context.Context, store state.Catalog, agent Grant, app string) (string, error) {
	g := Grant{ID: appID(agent.ID, app), User: agent.User, Device: agent.Device, App: app, Created: time.Now().UTC().Truncate(time.Second)}
	text := "bm_" + g.ID + "_" + rand.Text()
	if err := (Token{Grant: g, Hash: sum(text, "")}).save(ctx, store); err != nil {
		return "", err
	}
	if err := checkAgent(ctx, store, g.ID); errors.Is(err, ErrInvalid) {
		return "", cmp.Or(Revoke(ctx, store, g), err)
	} else if err != nil {
		return "", err
	}
	return text, nil
}

// checkAgent returns [ErrInvalid] if the token that made this one has been revoked.
func checkAgent(ctx context.Context, store state.Reader, id string) error {
	values, err := store.Get(ctx, state.Shared, stored.Tokens, agentOf(id))
	if err == nil && values[0] == nil {
		return ErrInvalid
	}
	return err
}
