package embedded

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/bubblemap/bubblemap/state"
)

// Visitor is a [state.Catalog] that goes through a running service's [Door].
type Visitor struct {
	Card
	client http.Client
}

var _ state.Catalog = (*Visitor)(nil)

// Visit returns the service that is running on the data folder, if one is.
func Visit(ctx context.Context, dataDir string) (*Visitor, bool) {
	v := &Visitor{client: http.Client{Transport: &http.Transport{}}} // never through a proxy
	text, err := os.ReadFile(filepath.Join(dataDir, cardName))
	if err != nil || json.Unmarshal(text, &v.Card) != nil {
		return nil, false
	}
	// A service that was killed leaves its card behind.
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	_, err = v.call(ctx, request{Op: "ping"}, nil)
	return v, err == nil
}

func (v *Visitor) call(ctx context.Context, q request, each func(reply) error) (reply, error) {
	body, _ := json.Marshal(q)
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, v.Door, bytes.NewReader(body))
	if err != nil {
		return reply{}, err
	}
	post.Header.Set("Authorization", v.Token)
	response, err := v.client.Do(post)
	if err != nil {
		return reply{}, fmt.Errorf("cannot reach the running service: %w", err)
	}
	defer response.Body.Close()
	for in := json.NewDecoder(response.Body); ; {
		var r reply
		switch err := in.Decode(&r); {
		case err != nil:
			return r, fmt.Errorf("the running service did not answer: %w", err)
		case r.Error != "":
			return r, errors.New(r.Error)
		case r.Last || each == nil:
			return r, nil
		}
		if err := each(r); err != nil {
			return r, err
		}
	}
}

// Get implements [state.Reader].
func (v *Visitor) Get(ctx context.Context, partition int, table string, keys ...string) ([][]byte, error) {
	r, err := v.call(ctx, request{Op: "get", Partition: partition, Table: table, Keys: keys}, nil)
	return r.Values, err
}

// Scan implements [state.Reader].
func (v *Visitor) Scan(ctx context.Context, partition int, table string, visit func(string, []byte) error) error {
	_, err := v.call(ctx, request{Op: "scan", Partition: partition, Table: table}, func(r reply) error { return visit(r.Key, r.Values[0]) })
	return err
}

// Swap implements [state.Catalog].
func (v *Visitor) Swap(ctx context.Context, table, key string, old, next []byte) (bool, error) {
	r, err := v.call(ctx, request{Op: "swap", Table: table, Keys: []string{key}, Old: old, Next: next}, nil)
	return r.Swapped, err
}

// Close drops the connections.
func (v *Visitor) Close() error {
	v.client.CloseIdleConnections()
	return nil
}
