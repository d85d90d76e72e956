// Command webhook is the smallest sound receiver: it checks each event's
// signature with the Standard Webhooks library, drops repeats, and prints the rest.
//
//	HOOK_SECRET=whsec_… go run ./examples/webhook
package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"sync"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/bubblemap/bubblemap/event"
)

func main() {
	address := flag.String("listen", "127.0.0.1:9000", "the `address` to listen on")
	flag.Parse()
	checker, err := webhooks.NewWebhook(os.Getenv("HOOK_SECRET"))
	if err != nil || os.Getenv("HOOK_SECRET") == "" {
		log.Fatal("HOOK_SECRET must hold the secret that the service has")
	}
	var seen sync.Map
	server := http.Server{Addr: *address, ReadTimeout: 10 * time.Second, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var e event.CloudEvent[event.Change]
		body, err := io.ReadAll(io.LimitReader(r.Body, 64<<10))
		if err != nil || checker.Verify(body, r.Header) != nil || json.Unmarshal(body, &e) != nil {
			http.Error(w, "the signature is wrong", http.StatusUnauthorized)
			return
		}
		if _, repeat := seen.LoadOrStore(e.ID, true); !repeat && e.Type == event.PrivilegeChanged {
			fmt.Printf("webhook: %q on %q is now %s (%s)\n", e.Data.User, e.Data.Device, e.Data.To.Name, e.Data.Reason)
		}
	})}
	log.Fatal(server.ListenAndServe())
}
