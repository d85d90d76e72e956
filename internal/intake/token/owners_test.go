package token_test

import (
	"context"
	"testing"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/intake/token"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
	"github.com/bubblemap/bubblemap/state"
)

type countingStore struct {
	memory.Store
	scans int
}

func (s *countingStore) Scan(ctx context.Context, partition int, table string, visit func(string, []byte) error) error {
	s.scans++
	return s.Store.Scan(ctx, partition, table, visit)
}

func TestAUsersTokensAreAllFoundAndNeedNoScanOnceIndexed(t *testing.T) {
	var store countingStore
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	expect := func(when string, tokens, scans int) []token.Grant {
		store.scans = 0
		grants, err := token.List(t.Context(), &store, "a")
		if t.Helper(); err != nil || len(grants) != tokens || store.scans != scans {
			t.Fatalf("%s: %d tokens in %d scans, %v; want %d in %d", when, len(grants), store.scans, err, tokens, scans)
		}
		return grants
	}
	// The first release stored nothing but the token.
	store.Put(memory.Entry{Partition: state.Shared, Table: stored.Tokens, Key: "old"}, stored.Encode(token.Token{Grant: token.Grant{ID: "old", User: "a"}}))
	for _, user := range []string{"a", "b"} {
		_, _, err := token.Issue(t.Context(), &store, token.Grant{User: user, Device: "phone"}, "")
		must(err)
	}
	expect("before indexing", 2, 1)
	must(token.IndexOwners(t.Context(), &store))
	expect("after it", 2, 0)

	list := memory.Entry{Partition: state.Shared, Table: stored.Owners, Key: "a"}
	store.Put(list, []byte("damaged"))
	for _, g := range expect("with a damaged list", 2, 1) {
		must(token.Revoke(t.Context(), &store, g))
	}
	if expect("after revoking", 0, 0); store.Entries()[list] != nil {
		t.Error("the user's id is still stored")
	}
}
