package bolt_test

import (
	"errors"
	"path/filepath"
	"testing"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/state/bolt"
	"github.com/bubblemap/bubblemap/state/internal/statetest"
)

func open(t *testing.T, path string) *bolt.Store {
	store, err := bolt.Open(path)
	testenv.Must(t, err)
	t.Cleanup(func() { store.Close() })
	return store
}

func TestConformance(t *testing.T) { statetest.Run(t, open(t, filepath.Join(t.TempDir(), "db"))) }

func TestValuesAndEpochsOutliveTheProcess(t *testing.T) {
	path := filepath.Join(t.TempDir(), "db")
	store := open(t, path)
	old, err := store.Acquire(t.Context(), 3)
	testenv.Must(t, err)
	testenv.Must(t, store.Commit(t.Context(), state.Commit{Lease: old, Number: 1, Writes: []state.Write{{Table: "users", Key: "a", Value: []byte("1")}}}))
	if _, err := bolt.Open(path); !errors.Is(err, bolt.ErrInUse) {
		t.Errorf("a second open gave %v", err)
	}
	testenv.Must(t, store.Close())

	store = open(t, path)
	lease, _ := store.Acquire(t.Context(), 3)
	values, _ := store.Get(t.Context(), 3, "users", "a")
	if lease.Epoch != old.Epoch+1 || string(values[0]) != "1" {
		t.Errorf("epoch %d after %d, value %q", lease.Epoch, old.Epoch, values[0])
	}
}
