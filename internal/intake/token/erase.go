package token

import (
	"context"
	"errors"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

func keysOf(ctx context.Context, store state.Reader, table, user string) (keys []string, err error) {
	err = stored.ScanUser(ctx, store, state.Shared, table, user, func(key string, _ []byte) error {
		keys = append(keys, key)
		return nil
	})
	return keys, err
}

// Knows reports whether a token, an enrolment or a secret names the user.
func Knows(ctx context.Context, store state.Reader, user string) (bool, error) {
	grants, err := List(ctx, store, user)
	claims, claimsErr := keysOf(ctx, store, stored.Enrolments, user)
	secrets, secretsErr := keysOf(ctx, store, stored.UserSecrets, user)
	return len(grants)+len(claims)+len(secrets) > 0, errors.Join(err, claimsErr, secretsErr)
}

// Erase deletes the secrets that are for this user alone, the user's enrolments and
// the user's tokens. In that order, an enrolment that is under way leaves no token.
func Erase(ctx context.Context, store state.Catalog, user string) error {
	secrets, err := keysOf(ctx, store, stored.UserSecrets, user)
	if err != nil {
		return err
	}
	for _, key := range secrets {
		_, id := stored.SplitKey(key)
		if err := stored.Set(ctx, store, stored.Secrets, id, nil); err != nil {
			return err
		}
		if err := stored.Set(ctx, store, stored.UserSecrets, key, nil); err != nil {
			return err
		}
	}
	claims, err := keysOf(ctx, store, stored.Enrolments, user)
	for i := 0; i < len(claims) && err == nil; i++ {
		err = stored.Set(ctx, store, stored.Enrolments, claims[i], nil)
	}
	if err != nil {
		return err
	}
	grants, err := List(ctx, store, user)
	for i := 0; i < len(grants) && err == nil; i++ {
		err = Revoke(ctx, store, grants[i])
	}
	if err != nil {
		return err
	}
	// The list may still have the id of a token that failed to be stored.
	_, ids, err := list(ctx, store, user)
	for i := 0; i < len(ids) && err == nil; i++ {
		err = Revoke(ctx, store, Grant{ID: ids[i], User: user})
	}
	return err
}
