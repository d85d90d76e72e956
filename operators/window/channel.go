package window

import (
	"slices"

	"github.com/bubblemap/bubblemap/event"
)

// Channels is a set of the parts of a batch, each of which has times of its own.
type Channels uint8

// channelNames is in the order in which channels are trusted to tell the time.
// "events" is the context: every event but the scores and the credentials.
var channelNames = [...]string{"accel", "gravity", "gyro", "mag", "orientation", "touch", "score", "events"}

const (
	scoreChannel   = 6
	contextChannel = 7
	// evidence is every channel but the context, which is often dated by others,
	// as a location is by satellites.
	evidence Channels = 1<<contextChannel - 1
)

// Names returns the channels in the set: a sensor by its name in a batch,
// "touch", "score", and "events" for all other events.
func (c Channels) Names() (names []string) {
	for i, name := range channelNames {
		if c.has(i) {
			names = append(names, name)
		}
	}
	return names
}

func (c Channels) has(channel int) bool { return c&(1<<channel) != 0 }

// extents is when each channel of a batch begins and ends.
type extents struct {
	present Channels
	of      [len(channelNames)]extent
}

// measure takes a batch that is sorted.
func measure(b *event.Batch) (x extents) {
	for i, dt := range columns(b) {
		if len(dt) > 0 {
			x.present |= 1 << i
			x.of[i] = extent{b.T + int64(dt[0]), b.T + int64(dt[len(dt)-1])}
		}
	}
	for i := range b.Events {
		channel, at := contextChannel, b.T+int64(b.Events[i].DT)
		if b.Events[i].Type == event.Score {
			channel = scoreChannel
		}
		if !x.present.has(channel) {
			x.present |= 1 << channel
			x.of[channel].First = at
		}
		x.of[channel].Last = at
	}
	return x
}

// fit moves a sorted batch onto steady time. Events that are dated after h.Until
// are taken to have happened with the rest of the batch. Samples that are cannot
// keep their spacing, so they are dropped, and their channels are returned.
func (h *Held) fit(b *event.Batch) (early Channels) {
	b.T += h.Shift
	if _, last := span(b); last <= h.Until {
		return 0
	}
	if i := searchEvents(b.Events, h.Until+1-b.T); i < len(b.Events) {
		b.Events = slices.Clone(b.Events)
		for ; i < len(b.Events); i++ {
			b.Events[i].DT = int32(h.Reach - b.T)
		}
		sortByTime(b)
	}
	for i, dt := range columns(b) {
		if len(dt) > 0 && b.T+int64(dt[len(dt)-1]) > h.Until {
			early |= 1 << i
		}
	}
	if early != 0 {
		b.DropAfter(h.Until)
	}
	return early
}
