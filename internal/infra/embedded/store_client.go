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

// StoreClient is a [state.Catalog] that goes through a running service's [StoreServer].
type StoreClient struct {
	Addresses
	client http.Client
}

var _ state.Catalog = (*StoreClient)(nil)

// Dial returns a client of the service that is running on the data folder, if one is.
func Dial(ctx context.Context, dataDir string) (*StoreClient, bool) {
	c := &StoreClient{client: http.Client{Transport: &http.Transport{}}} // never through a proxy
	text, err := os.ReadFile(filepath.Join(dataDir, addressFile))
	if err != nil || json.Unmarshal(text, &c.Addresses) != nil {
		return nil, false
	}
	// A service that was killed leaves its addresses behind.
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	_, err = c.call(ctx, request{Op: "ping"}, nil)
	return c, err == nil
}

func (c *StoreClient) call(ctx context.Context, q request, each func(reply) error) (reply, error) {
	body, _ := json.Marshal(q)
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, c.Store, bytes.NewReader(body))
	if err != nil {
		return reply{}, err
	}
	post.Header.Set("Authorization", c.Token)
	response, err := c.client.Do(post)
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
func (c *StoreClient) Get(ctx context.Context, partition int, table string, keys ...string) ([][]byte, error) {
	r, err := c.call(ctx, request{Op: "get", Partition: partition, Table: table, Keys: keys}, nil)
	return r.Values, err
}

// Scan implements [state.Reader].
func (c *StoreClient) Scan(ctx context.Context, partition int, table string, visit func(string, []byte) error) error {
	_, err := c.call(ctx, request{Op: "scan", Partition: partition, Table: table}, func(r reply) error { return visit(r.Key, r.Values[0]) })
	return err
}

// Swap implements [state.Catalog].
func (c *StoreClient) Swap(ctx context.Context, table, key string, old, next []byte) (bool, error) {
	r, err := c.call(ctx, request{Op: "swap", Table: table, Keys: []string{key}, Old: old, Next: next}, nil)
	return r.Swapped, err
}

// Close drops the connections.
func (c *StoreClient) Close() error {
	c.client.CloseIdleConnections()
	return nil
}
