package pipeline

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// An erasure leaves no state in which to remember that it was applied. So one
// counts only if it reaches the log this soon after it was signed.
const eraseWithin = 10 * time.Minute

func erasureKey(user string) string {
	sum := sha256.Sum256([]byte(user))
	return hex.EncodeToString(sum[:16])
}

// erase deletes a user from the partition.
func (t *tenure) erase(in Input, u *user) {
	name := in.Control.User
	for _, id := range slices.Sorted(maps.Keys(u.Devices)) {
		a := u.active[id]
		if a == nil {
			a = t.start(name, id, nil, nil)
		}
		a.Erase(in.Control.T, in.LogTime)
	}
	t.clear(name, u)
	if t.erased == nil {
		t.erased = map[string]int64{}
	}
	t.erased[erasureKey(name)] = t.checkpoint.Base + in.Record.Offset
	t.storeErasures()
}

// clear leaves a user with no devices, in memory and in the store.
func (t *tenure) clear(name string, u *user) {
	for _, a := range u.active {
		if a.place != nil {
			t.open.Remove(a.place)
		}
	}
	t.out.Writes = append(append(t.out.Writes, u.orphans...), state.Write{Table: stored.Users, Key: event.Escape(name)})
	*u = *newUser()
}

// forgetErasures drops those whose user's records can no longer be read again.
func (t *tenure) forgetErasures() {
	before := len(t.erased)
	maps.DeleteFunc(t.erased, func(_ string, offset int64) bool { return offset < t.checkpoint.Base+t.checkpoint.Position })
	if len(t.erased) < before {
		t.storeErasures()
	}
}

func (t *tenure) storeErasures() {
	t.out.Writes = append(t.out.Writes, state.Write{Table: stored.Checkpoints, Key: erasedKey, Value: stored.Encode(t.erased)})
}

// findOrphans searches the tables for a damaged user that is about to be cleared.
func (t *tenure) findOrphans(ctx context.Context, inputs []Input) error {
	for _, in := range inputs {
		if !in.Acts() || in.Control == nil || in.Control.Kind != control.Erase && in.Control.Kind != control.Reset {
			continue
		}
		u, prefix := t.users[in.Control.User], event.Escape(in.Control.User)+"."
		if u.damage == nil {
			continue
		}
		u.listed = map[string]device.Listing{}
		for _, table := range []string{stored.Models, stored.Samples, stored.Jobs, stored.Roster, stored.History} {
			err := t.Store.Scan(ctx, t.partition, table, func(key string, value []byte) error {
				id, ours := strings.CutPrefix(key, prefix)
				if ours {
					u.orphans = append(u.orphans, state.Write{Table: table, Key: key})
				}
				if ours && table == stored.Roster {
					var listing device.Listing
					if stored.Decode(value, &listing) != nil {
						listing.Locked = true
					}
					u.listed[stored.Unescape(id)] = listing
				}
				return nil
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}
