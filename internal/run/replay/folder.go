package replay

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
)

// Folder holds one model for each device. A model's file is a recording of one
// control line, so publishing the folder puts its models in force.
type Folder string

// path has a hash in it, since ids may be long or differ only in case.
func (f Folder) path(user, id string) string {
	key := stored.Key(user, id)
	sum := sha256.Sum256([]byte(key))
	return filepath.Join(string(f), fmt.Sprintf("%.100s.%x.model.jsonl", key, sum[:6]))
}

// Save writes a device's model in place of the one that it had.
func (f Folder) Save(r control.Record) error {
	line, err := json.Marshal(r)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(string(f), 0o700); err != nil {
		return err
	}
	path := f.path(r.User, r.Device)
	if err := os.WriteFile(path+".new", append(line, '\n'), 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

// Models is a [Models].
func (f Folder) Models(user, id string, _ int64) (*control.Record, error) {
	path := f.path(user, id)
	line, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	r, err := control.Decode(line)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return r, nil
}
