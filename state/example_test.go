package state_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/state/bolt"
)

// Only the latest worker to acquire a partition can write to it.
func Example() {
	dir, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(dir)
	store, err := bolt.Open(filepath.Join(dir, "state.db"))
	if err != nil {
		panic(err)
	}
	defer store.Close()
	ctx := context.Background()

	old, _ := store.Acquire(ctx, 0)
	latest, _ := store.Acquire(ctx, 0)
	writes := []state.Write{{Table: "users", Key: "alice", Value: []byte("locked")}}
	fmt.Println(errors.Is(store.Commit(ctx, state.Commit{Lease: old, Number: 1, Writes: writes}), state.ErrFenced))
	fmt.Println(store.Commit(ctx, state.Commit{Lease: latest, Number: 1, Writes: writes}))
	// Output:
	// true
	// <nil>
}
