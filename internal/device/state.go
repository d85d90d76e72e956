package device

import (
	"fmt"
	"slices"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/adapt"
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

	// Joined is the log's time at its first record.
	Joined int64
	// Heard is the log's time at the latest batch. Silent means that subscribers
	// have been told that this is long ago.
	Heard  int64
	Silent bool
	// PausedUntil is the log's time up to which scores are ignored.
	PausedUntil int64
	// Listed is the device's entry in the roster.
	Listed  Listing
	History History
	Sampler adapt.Sampler

	// Models is the latest few, oldest first. The last is in force.
	Models []Model
	// Version is that of the latest model, and Answered the latest request for
	// one that needs no answer any more.
	Version  int
	Answered int64
	// Refused says, by scheme, why the latest training left it out.
	Refused   map[string]string
	Enrolment enrol.Progress
	// Purge tags erased users. The models that hold their rows go when training
	// answers PurgeJob, or a later request.
	Purge    []uint32
	PurgeJob int64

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
	// Since is the log's time when it came into force.
	Since   int64
	Schemes []string
	// Peers tags the other people whose rows it may hold.
	Peers []uint32
}

// Holds reports whether the model may hold rows of any of these people.
func (m Model) Holds(tags ...uint32) bool {
	return slices.ContainsFunc(tags, func(tag uint32) bool { return slices.Contains(m.Peers, tag) })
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
