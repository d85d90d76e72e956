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

// addressFile, in the data folder, tells other commands where the running service
// is. Whoever can read it may use the store.
const addressFile = "service.json"

// Addresses says how to reach a running service.
type Addresses struct {
	// Stream and Output are its brokers' URLs.
	Stream, Output string
	// Ingest is the URL for devices.
	Ingest string
	// Store is the loopback URL of its [StoreServer], which asks for Token.
	Store string `json:"Door"`
	Token string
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

// StoreServer lets other commands use a running service's store, since bbolt admits
// only one process.
type StoreServer struct {
	server *http.Server
	file   string
}

// ServeStore starts a server, and writes the service's addresses to the data folder.
func ServeStore(dataDir string, at Addresses, store state.Catalog) (*StoreServer, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	at.Store, at.Token = "http://"+listener.Addr().String(), rand.Text()
	s := &StoreServer{file: filepath.Join(dataDir, addressFile), server: &http.Server{
		ReadHeaderTimeout: 10 * time.Second,
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			var q request
			if subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte(at.Token)) != 1 ||
				json.NewDecoder(r.Body).Decode(&q) != nil {
				http.Error(w, "refused", http.StatusForbidden)
				return
			}
			out := json.NewEncoder(w)
			last, err := answer(r.Context(), store, q, out)
			last.Last = true
			if err != nil {
				last.Error = err.Error()
			}
			_ = out.Encode(last) // the caller notices a reply without its last part
		}),
	}}
	go func() { _ = s.server.Serve(listener) }() // it ends only with Close

	text, _ := json.Marshal(at)
	if err = os.WriteFile(s.file+".new", text, 0o600); err == nil {
		err = os.Rename(s.file+".new", s.file)
	}
	if err != nil {
		return nil, errors.Join(err, s.server.Close())
	}
	return s, nil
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

// Close removes the addresses, and stops serving.
func (s *StoreServer) Close() error { return errors.Join(os.Remove(s.file), s.server.Close()) }
