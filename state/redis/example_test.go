package redis_test

import (
	"context"
	"fmt"
	"log"

	"github.com/bubblemap/bubblemap/state/redis"
)

// Check tells of settings that endanger state.
func ExampleConnect() {
	ctx := context.Background()
	store, err := redis.Connect(ctx, "redis://127.0.0.1:26379?master_name=main", "bubblemap")
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()
	fmt.Println(store.Check(ctx))
}
