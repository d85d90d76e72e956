package device

import (
	"fmt"
	"maps"
	"slices"

	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
)

// maxPerUser is how many devices one user may have.
const maxPerUser = 100

// User is the stored record of one user. Each device has its own entry, so a
// stolen phone does not lock its owner's tablet.
type User struct {
	Devices map[string]*State `cbor:"Devices"`
}

// StoredFormat implements [stored.Revised].
func (User) StoredFormat() byte { return 2 }

// Admit reports whether an entry is to be applied, and adds its device to the user
// if it is new. It refuses one device too many with a flaw, and what is left over
// from before an erasure without one.
func (u *User) Admit(e recording.Entry) (ok bool, flaws []Flaw) {
	_, id := e.Owner()
	switch c := e.Control; {
	case u.Devices[id] != nil:
		return true, nil
	case c != nil && c.Kind != control.Approve && c.Kind != control.Pause && c.Kind != control.Lock && (c.Kind != control.Model || c.Job != 0):
		return false, nil // only a batch, or an operator who prepares or locks a device, brings a new one
	case len(u.Devices) >= maxPerUser:
		return false, []Flaw{{Reason: "too_many_devices", Detail: fmt.Sprintf("the user has %d devices already", maxPerUser)}}
	}
	u.Devices[id] = &State{}
	return true, nil
}

// Erase applies an erasure to each of the user's devices, which it gets from open,
// and leaves the user with none.
func (u *User) Erase(e recording.Entry, open func(id string) *Device) {
	for _, id := range slices.Sorted(maps.Keys(u.Devices)) {
		open(id).Erase(e.Control.T, e.LogTime)
	}
	clear(u.Devices)
}
