package token

import (
	"context"
	"errors"
	"slices"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// indexedKey is the setting that says that every token is in its owner's list. The
// first release kept no lists.
const indexedKey = "owners"

// list returns the ids of a user's tokens, and the stored form of that. A damaged list
// is made good from the tokens themselves.
func list(ctx context.Context, store state.Reader, user string) (raw []byte, ids []string, err error) {
	values, err := store.Get(ctx, state.Shared, stored.Owners, event.Escape(user))
	if err != nil || values[0] == nil {
		return nil, nil, err
	}
	if err := stored.Decode(values[0], &ids); !errors.Is(err, stored.ErrUnreadable) {
		return values[0], ids, err
	}
	err = stored.Each(ctx, store, state.Shared, stored.Tokens, func(id string, t Token) error {
		if t.User == user {
			ids = append(ids, id)
		}
		return nil
	})
	return values[0], ids, stored.IgnoreDamage(err)
}

// own adds a token's id to its user's list, or takes it out.
func own(ctx context.Context, store state.Catalog, user, id string, owned bool) error {
	for {
		old, ids, err := list(ctx, store, user)
		if err != nil {
			return err
		}
		if ids = slices.DeleteFunc(ids, func(other string) bool { return other == id }); owned {
			if agent := agentOf(id); agent != "" && len(appsOf(agent, ids)) >= MaxApps {
				return ErrTooManyApps
			}
			ids = append(ids, id)
		}
		var next []byte
		if len(ids) > 0 {
			next = stored.Encode(ids)
		}
		if done, err := store.Swap(ctx, stored.Owners, event.Escape(user), old, next); done || err != nil {
			return err
		}
	}
}

// candidates returns a user's tokens, or all where the lists cannot tell.
func candidates(ctx context.Context, store state.Reader, user string) ([]Token, error) {
	var indexed bool
	_, err := stored.Get(ctx, store, state.Shared, stored.Settings, indexedKey, &indexed)
	if err != nil || !indexed || user == "" {
		return stored.All[Token](ctx, store, stored.Tokens)
	}
	_, ids, err := list(ctx, store, user)
	if err != nil {
		return nil, err
	}
	return stored.GetAll[Token](ctx, store, state.Shared, stored.Tokens, ids)
}

// IndexOwners reads every token, and adds those that are missing to their owners' lists.
func IndexOwners(ctx context.Context, store state.Catalog) error {
	tokens, err := stored.All[Token](ctx, store, stored.Tokens)
	if stored.IgnoreDamage(err) != nil { // a damaged token admits nobody
		return err
	}
	for some := range slices.Chunk(tokens, 1000) {
		var users []string
		for _, t := range some {
			users = append(users, event.Escape(t.User))
		}
		lists, err := store.Get(ctx, state.Shared, stored.Owners, users...)
		for i := 0; i < len(lists) && err == nil; i++ {
			var ids []string
			if stored.Decode(lists[i], &ids) != nil || !slices.Contains(ids, some[i].ID) {
				err = adopt(ctx, store, some[i].Grant)
			}
		}
		if err != nil {
			return err
		}
	}
	return stored.Set(ctx, store, stored.Settings, indexedKey, stored.Encode(true))
}

// adopt lists a token, unless it has been revoked since it was read.
func adopt(ctx context.Context, store state.Catalog, g Grant) error {
	if err := own(ctx, store, g.User, g.ID, true); err != nil {
		return err
	}
	values, err := store.Get(ctx, state.Shared, stored.Tokens, g.ID)
	if err != nil || values[0] != nil {
		return err
	}
	return own(ctx, store, g.User, g.ID, false)
}
