package embedded

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/bubblemap/bubblemap/state"
)

// cardName is the file in the data folder that tells other commands where the
// running service is. Being able to read it is what lets them in.
const cardName = "service.json"

// Card says how to reach a running service.
type Card struct {
	// Stream and Output are its brokers' URLs.
	Stream, Output string
	// Ingest is the URL for devices.
	Ingest string
	// Door is the loopback URL at which it shares its store, and Token the key.
	Door, Token string
}

// request and reply are private to one build, so they may change at any release.
type request struct {
	Op        string
	Partition int
	Table     string
	Keys      []string
	Old, Next []byte
}

type reply struct {
	Key     string
	Values  [][]byte
	Swapped bool
	Error   string
	Last    bool
}

// Door shares a running service's store. bbolt admits only one process.
type Door struct {
	server *http.Server
	card   string
}

// OpenDoor serves the store, and writes the card.
func OpenDoor(dataDir string, card Card, store state.Catalog) (*Door, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	card.Door, card.Token = "http://"+listener.Addr().String(), rand.Text()
	d := &Door{card: filepath.Join(dataDir, cardName), server: &http.Server{
		ReadHeaderTimeout: 10 * time.Second,
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			var q request
			if subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte(card.Token)) != 1 ||
				json.NewDecoder(r.Body).Decode(&q) != nil {
				http.Error(w, "refused", http.StatusForbidden)
				return
			}
			out := json.NewEncoder(w)
			last, err := answer(r.Context(), store, q, out)
			if last.Last = true; err != nil {
				last.Error = err.Error()
			}
			_ = out.Encode(last) // the caller notices a reply without its last part
		}),
	}}
	go func() { _ = d.server.Serve(listener) }() // it ends only with Close

	text, _ := json.Marshal(card)
	if err = os.WriteFile(d.card+".new", text, 0o600); err == nil {
		err = os.Rename(d.card+".new", d.card)
	}
	if err != nil {
		return nil, errors.Join(err, d.server.Close())
	}
	return d, nil
}

func answer(ctx context.Context, store state.Catalog, q request, out *json.Encoder) (last reply, err error) {
	switch {
	case q.Op == "get":
		last.Values, err = store.Get(ctx, q.Partition, q.Table, q.Keys...)
	case q.Op == "scan":
		err = store.Scan(ctx, q.Partition, q.Table, func(key string, value []byte) error {
			return out.Encode(reply{Key: key, Values: [][]byte{value}})
		})
	case q.Op == "swap" && len(q.Keys) == 1:
		last.Swapped, err = store.Swap(ctx, q.Table, q.Keys[0], q.Old, q.Next)
	case q.Op != "ping":
		err = errors.New("the running service is of another release")
	}
	return last, err
}

// Close removes the card, and stops serving.
func (d *Door) Close() error { return errors.Join(os.Remove(d.card), d.server.Close()) }
