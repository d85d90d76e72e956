package device

import (
	"fmt"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/enrol"
	"github.com/bubblemap/bubblemap/operators/bmap"
	"github.com/bubblemap/bubblemap/operators/window"
)

// MaxPerUser is how many devices one user may have.
const MaxPerUser = 100

// TooManyDevices is the flaw of a record from one more.
var TooManyDevices = Flaw{Reason: "too_many_devices", Detail: fmt.Sprintf("the user has %d devices already", MaxPerUser)}

// User is the stored record of one user. Each device has its own entry, so a
// stolen phone does not lock its owner's tablet.
type User struct {
	Devices map[string]*State
}

// State is what is stored of one device. The zero value is a new device.
type State struct {
	// Next is one past the offset of the latest record that is accounted for.
	Next int64
	Kind string

	Window window.State
	BMap   bmap.State
	// Basis is the bubbles that BMap began with. If the model or the
	// configuration now gives others, they begin again.
	Basis bmap.Bubbles
	// Level is the one that subscribers were last told of.
	Level event.Level
	// Events and Notices are the last sequence numbers on their topics.
	Events, Notices uint64

	// Models is the latest few, oldest first. The last is in force.
	Models []Model
	// Refused says, by scheme, why the latest training left it out.
	Refused   map[string]string
	Enrolment enrol.Progress

	// Controls is the latest control records, to recognise a repeat. None made
	// at or before ControlFloor is accepted.
	Controls     []Control
	ControlFloor int64
}

// Model describes a stored model.
type Model struct {
	Version int
	// ID is a hash of the model's bytes.
	ID string
	// Job is the request that it answered, or 0 if an operator trained it.
	Job int64
	// Since is the log's time when it came into force.
	Since   int64
	Schemes []string
}

// Control identifies a control record that was applied.
type Control struct {
	ID string
	T  int64
}

// Model returns the model in force.
func (s *State) Model() (Model, bool) {
	if len(s.Models) == 0 {
		return Model{}, false
	}
	return s.Models[len(s.Models)-1], true
}
