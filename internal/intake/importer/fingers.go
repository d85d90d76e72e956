package importer

import "github.com/bubblemap/bubblemap/event"

// action is what a finger did. It is 0 in a sample that is not a touch.
type action uint8

const (
	down action = iota + 1
	move
	up
	cancel
)

var eventActions = [...]event.Action{down: event.Down, move: event.Move, up: event.Up, cancel: event.Cancel}

const (
	// A down this many milliseconds after the last touch begins a new gesture.
	gesturePause = 500
	maxFingers   = 64
	lostUp       = "a finger goes down and never up, so its stroke will not be scored"
)

// fingers follows touches in order of time.
type fingers struct {
	since map[int32]int64 // when each finger that is down went down
	last  int64
	// tangled counts the fingers that are down when there are several and
	// nothing tells them apart.
	tangled int
}

// follow returns the touch to record, if any. The samples of fingers that
// cannot be told apart would read as one wild stroke, so that is cancelled.
func (f *fingers) follow(s sample, n *notes) (sample, bool) {
	paused := s.t-f.last > gesturePause
	f.last = s.t
	if s.act == cancel || s.act == down && paused {
		f.tangled = 0
	}
	if f.tangled > 0 {
		switch s.act {
		case down:
			f.tangled++
		case up:
			f.tangled--
		}
		return s, false
	}
	began, isDown := f.since[s.id]
	switch {
	case s.act == down && isDown && s.id == unknown && !paused:
		n.say(place{t: s.t}, "a second finger goes down and no column tells fingers apart, so the gesture is left out: name the pointer column in --touch")
		f.tangled, s.act = 2, cancel
		delete(f.since, s.id)
	case s.act == down:
		if isDown {
			n.say(place{t: began}, lostUp)
		}
		if isDown || len(f.since) < maxFingers {
			f.since[s.id] = s.t
		}
	case s.act != move:
		delete(f.since, s.id)
	}
	return s, true
}
