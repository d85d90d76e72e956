package bolt_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/bubblemap/bubblemap/state/bolt"
)

func ExampleOpen() {
	dir, _ := os.MkdirTemp("", "example")
	defer os.RemoveAll(dir)
	store, err := bolt.Open(filepath.Join(dir, "state.db"))
	if err != nil {
		panic(err)
	}
	defer store.Close()
	ctx := context.Background()

	fmt.Println(store.Swap(ctx, "settings", "colour", nil, []byte("blue")))
	fmt.Println(store.Swap(ctx, "settings", "colour", nil, []byte("red")))
	// Output:
	// true <nil>
	// false <nil>
}
