package pipeline

import (
	"crypto/sha256"
	"encoding/hex"
	"maps"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// erasures is those that the position has yet to pass. Records from before one may
// be read again, and must not bring the user back.
type erasures struct {
	offsets map[string]int64 // by a hash of the user
	changed bool
}

func erasureKey(user string) string {
	sum := sha256.Sum256([]byte(user))
	return hex.EncodeToString(sum[:16])
}

// covers reports whether the user was erased at or after an offset.
func (e *erasures) covers(user string, offset int64) bool {
	if len(e.offsets) == 0 {
		return false
	}
	erased, ok := e.offsets[erasureKey(user)]
	return ok && offset <= erased
}

func (e *erasures) add(user string, offset int64) {
	e.offsets[erasureKey(user)], e.changed = offset, true
}

func (e *erasures) forgetBefore(position int64) {
	before := len(e.offsets)
	maps.DeleteFunc(e.offsets, func(_ string, offset int64) bool { return offset < position })
	e.changed = e.changed || len(e.offsets) < before
}

// changes returns the write that stores them, if they have changed since the last call.
func (e *erasures) changes() []state.Write {
	if !e.changed {
		return nil
	}
	e.changed = false
	return []state.Write{{Table: stored.Checkpoints, Key: erasedKey, Value: stored.Encode(e.offsets)}}
}
