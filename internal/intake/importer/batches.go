package importer

import (
	"maps"
	"slices"
	"time"

	"github.com/bubblemap/bubblemap/event"
)

const (
	batchLength = 5000 // milliseconds
	// room is what a batch's samples may take as JSON, beside its ids and keys.
	room = event.MaxBatchBytes - 4096
	// maxTies is how many samples of one instant are remembered, to spot repeats.
	maxTies = 4096
	// gravityReach is how many milliseconds a reading of gravity stays good.
	gravityReach = 250
)

// batches cuts the samples into batches, in order of time.
func (c *collector) batches(emit func(*event.Batch) error) error {
	for k := range c.seen {
		if first := c.seen[k].zeros; first != nil {
			c.leaveZeros(*first)
		}
	}
	source := c.accelSource()
	if c.seen[source].kept == 0 && c.seen[linear].kept > 0 {
		c.say(place{file: c.seen[linear].example.at.file}, "the acceleration has gravity removed and no gravity was recorded, so it cannot give accel: "+
			"record gravity too, or acceleration with g")
	}
	var (
		group   []sample
		size    int
		repeats = instant{seen: map[sample]bool{}}
		hand    = fingers{since: map[int32]int64{}}
	)
	flush := func() error {
		b := c.batch(group)
		if group, size = group[:0], 0; b.Len() == 0 {
			return nil
		}
		return emit(b)
	}
	err := c.each(func(s sample) error {
		wanted := (s.kind > raw || s.kind == source) && repeats.isNew(s, &c.notes)
		if wanted && s.kind == touch {
			s, wanted = hand.follow(s, &c.notes)
		}
		if !wanted {
			return nil
		}
		if len(group) > 0 && (s.t/batchLength != group[0].t/batchLength || size+c.jsonSize(s) > room) {
			if err := flush(); err != nil {
				return err
			}
		}
		if c.platform == ios {
			s = fromIOS(s)
		}
		group, size = append(group, s), size+c.jsonSize(s)
		return nil
	})
	if err != nil || len(group) == 0 {
		return err
	}
	for _, began := range slices.Sorted(maps.Values(hand.since)) {
		c.say(place{t: began}, lostUp)
	}
	return flush()
}

// jsonSize is the most that a sample can take.
func (c *collector) jsonSize(s sample) int {
	switch {
	case s.kind.isSensor():
		return 64
	case s.kind == score:
		return 160 + len(`\u0000`)*len(c.schemes[s.id])
	}
	return 160
}

// instant remembers the samples of the latest millisecond.
type instant struct {
	t     int64
	seen  map[sample]bool
	kinds [kinds]bool
}

func (in *instant) isNew(s sample, n *notes) bool {
	if s.t != in.t {
		in.t, in.kinds = s.t, [kinds]bool{}
		clear(in.seen)
	}
	at, tied := place{t: s.t}, in.kinds[s.kind]
	switch {
	case in.seen[s], tied && s.kind == location: // a fix that is sent again may be slightly altered
		n.warn(at, s.kind.String(), "", "repeats an earlier one, so it is left out")
		return false
	case tied && s.kind.isSensor():
		n.warn(at, s.kind.String(), "", "has the time of the sample before it but other values, so both are kept")
	}
	if in.kinds[s.kind] = true; len(in.seen) < maxTies {
		in.seen[s] = true
	}
	return true
}

func (c *collector) batch(group []sample) *event.Batch {
	b := &event.Batch{T: group[0].t, DeviceKind: c.deviceKind}
	if c.zone != nil {
		_, seconds := time.UnixMilli(b.T).In(c.zone).Zone()
		b.UTCOffset = seconds / 60
	}
	series := [...]**event.Series{
		accel: &b.Accel, linear: &b.Accel, raw: &b.Accel, gravity: &b.Gravity, gyro: &b.Gyro, mag: &b.Mag, orientation: &b.Orientation,
	}
	pulls := only(gravity, group)
	for _, s := range group {
		dt := int32(s.t - b.T)
		if s.kind == linear && !addGravity(&s, pulls) {
			c.say(place{t: s.t}, "no gravity was recorded near this acceleration, so the sample is left out")
			continue
		}
		switch s.kind {
		case touch:
		case location:
			b.Events = append(b.Events, event.Event{DT: dt, Type: event.Location, Lat: s.v[0], Lon: s.v[1], Accuracy: max(s.v[2], 0)})
		case passcode, pin:
			b.Events = append(b.Events, event.Event{DT: dt, Type: event.Type(s.kind.String()), OK: s.v[0] == 1})
		case score:
			b.Events = append(b.Events, event.Event{DT: dt, Type: event.Score, Scheme: c.schemes[s.id], Value: s.v[0]})
		default:
			if !inRange(s) && s.kind == raw { // only now is its unit known
				c.warn(place{t: s.t}, s.kind.String(), s.values(), outOfRange)
				continue
			}
			if *series[s.kind] == nil {
				*series[s.kind] = &event.Series{}
			}
			to := *series[s.kind]
			to.DT, to.X = append(to.DT, dt), append(to.X, float32(s.v[0]))
			to.Y, to.Z = append(to.Y, float32(s.v[1])), append(to.Z, float32(s.v[2]))
		}
	}
	if touches := only(touch, group); len(touches) > 0 {
		b.Touch = touchColumns(touches, b.T)
		b.Touch.DPI = c.dpi
	}
	return b
}

func only(k kind, group []sample) (found []sample) {
	for _, s := range group {
		if s.kind == k {
			found = append(found, s)
		}
	}
	return found
}

// addGravity adds the nearest of pulls to s, if one is near enough.
func addGravity(s *sample, pulls []sample) bool {
	i, _ := slices.BinarySearchFunc(pulls, s.t, func(g sample, t int64) int { return int(g.t - t) })
	if i > 0 && (i == len(pulls) || s.t-pulls[i-1].t < pulls[i].t-s.t) {
		i--
	}
	if i == len(pulls) || max(pulls[i].t-s.t, s.t-pulls[i].t) > gravityReach {
		return false
	}
	for axis, pull := range pulls[i].v {
		s.v[axis] += pull
	}
	return true
}

func touchColumns(touches []sample, t int64) *event.Touch {
	to := &event.Touch{Pressure: optionalColumn(touches, 2), Size: optionalColumn(touches, 3)}
	numbered := slices.ContainsFunc(touches, func(s sample) bool { return s.id != unknown })
	for _, s := range touches {
		to.DT, to.Action = append(to.DT, int32(s.t-t)), append(to.Action, eventActions[s.act])
		to.X, to.Y = append(to.X, float32(s.v[0])), append(to.Y, float32(s.v[1]))
		if numbered {
			to.Pointer = append(to.Pointer, s.id)
		}
	}
	return to
}

// optionalColumn returns nil if no touch has the value. A touch that lacks it
// takes its neighbour's, since to lose a down or an up would lose the stroke.
func optionalColumn(touches []sample, value int) (column []float32) {
	known := slices.IndexFunc(touches, func(s sample) bool { return s.v[value] >= 0 })
	if known < 0 {
		return nil
	}
	for i, s := range touches {
		if s.v[value] >= 0 {
			known = i
		}
		column = append(column, float32(touches[known].v[value]))
	}
	return column
}
