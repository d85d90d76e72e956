package window

import (
	"time"

	"github.com/bubblemap/bubblemap/event"
)

// take places a new batch, whose credentials are taken out, on steady time, and
// holds it if an open cycle needs it. It returns the placing, for the credentials.
func (s *State) take(c Config, r Record, credentials []Credential, out *Outcome, to Receiver) Held {
	k, x := &s.Clock, measure(r.Batch)
	var e extent
	var speaks bool
	switch {
	case x.present != 0:
		e, speaks = k.teller(c, &x, r.Batch.T, r.LogTime)
	case len(credentials) > 0:
		e = extent{credentials[0].Time, credentials[len(credentials)-1].Time}
	default:
		return Held{}
	}
	if speaks || x.present == 0 {
		s.settle(c, e.Last, r.LogTime, to)
		s.forgetShift(c, e, r.LogTime)
		s.noteAhead(c, e, r.LogTime, out)
	}
	before := k.Read
	if speaks {
		s.follow(c, e, x.present, r.LogTime, to)
	} else if x.present != 0 {
		k.Quiet = min(k.Quiet+1, quietAfter)
	}
	h := s.place(c, e, speaks, x.present == 0, r)
	h.Suspect = s.suspect(c, e, h.Shift, before, r.LogTime)
	if x.present == 0 {
		return h
	}

	out.Early = h.fit(r.Batch)
	present := x.present
	if out.Early != 0 || h.Shift != 0 || x.of[scoreChannel].Last > h.Until || x.of[contextChannel].Last > h.Until {
		x = measure(r.Batch)
	}
	s.checkPromise(c, &x)
	s.account(c, &x, h.Reach, speaks && present&evidence != 0, out)
	s.pass(c, &x, h.Reach, speaks, r.LogTime)
	out.Held, out.Late = s.hold(h, r.Batch, speaks)
	return h
}

// noteAhead reports a device whose own time is too far ahead of the log's.
func (s *State) noteAhead(c Config, e extent, logTime int64, out *Outcome) {
	ahead := logTime != 0 && e.Last > logTime+c.MaxAhead.Milliseconds()
	if ahead {
		out.Ahead = time.Duration(min(e.Last-logTime, int64(longest/time.Millisecond))) * time.Millisecond
	}
	if ahead && !s.Ahead && !s.wary(c) {
		s.Clock.Untold = RunsFast
	}
	s.Ahead = ahead
}

// longest is about the most that a Duration holds.
const longest = 290 * 365 * 24 * time.Hour

// place says where on steady time a batch goes that is dated by e.
func (s *State) place(c Config, e extent, speaks, onlyCredentials bool, r Record) Held {
	k := &s.Clock
	h := Held{Offset: r.Offset, LogTime: r.LogTime, Shift: k.Shift, Until: endOfTime}
	first, last, now := e.First+k.Shift, e.Last+k.Shift, max(k.now(r.LogTime), s.Now)
	if r.LogTime != 0 {
		h.Until = k.limit(c, r.LogTime)
		switch {
		case speaks && (first > h.Until || last == k.Moved):
			h.Until = last + c.slack()
		case speaks:
			h.Until = min(max(h.Until, first+c.slack()), max(last, r.LogTime+k.Lead)+c.slack())
		case k.Live && !onlyCredentials:
			h.Until = max(r.LogTime+k.Lead, now) + c.slack()
		default:
			h.Until = max(h.Until, now+c.slack())
		}
		h.Until = min(h.Until, endOfTime)
	} else if !speaks && k.Shift > 0 && s.wary(c) {
		h.Until = min(now+c.slack(), endOfTime)
	}
	switch {
	case first > h.Until: // it alone is ahead, so it alone is moved
		h.Reach = min(now, endOfTime)
		h.Shift = h.Reach - e.Last
	case last > h.Until:
		h.Reach = min(max(now, first), h.Until)
	default:
		h.Reach = last
	}
	return h
}

// account sorts the channels into those that are used and those that lag. A batch
// that is late as a whole, or only just, is no fault of a channel.
func (s *State) account(c Config, x *extents, reach int64, toldTime bool, out *Outcome) {
	if toldTime && reach < s.Floor {
		return
	}
	for i := range x.of {
		switch last := x.of[i].Last; {
		case !x.present.has(i) || out.Early.has(i):
		case last >= s.Floor:
			out.Used |= 1 << i
		case last < s.Clock.At-c.Lateness.Milliseconds():
			out.Lagging |= 1 << i
		}
	}
}

// pass moves time on to a batch's reach. A channel that is dated well after that
// waits for its cycle, and closes none.
func (s *State) pass(c Config, x *extents, reach int64, speaks bool, logTime int64) {
	k, lateness := &s.Clock, c.Lateness.Milliseconds()
	if speaks && reach > k.At {
		k.At, k.LogTime, k.Tellers = reach, logTime, 0
		for i := range contextChannel {
			if x.present.has(i) && distance(x.of[i].Last, reach) <= c.slack() {
				k.Tellers |= 1 << i
			}
		}
	}
	ceased := k.Quiet >= quietAfter || since(k.LogTime, logTime) >= c.Idle.Milliseconds()
	if !speaks && !ceased && reach > k.now(logTime)+lateness {
		return
	}
	s.Sensed = max(s.Sensed, reach)
	for i := range x.of {
		if last := x.of[i].Last; x.present.has(i) && last <= reach+lateness {
			s.Sensed = max(s.Sensed, last)
		}
	}
	s.Now = max(s.Now, s.Sensed)
}

func (s *State) hold(h Held, b *event.Batch, speaks bool) (held, late bool) {
	if h.batch, h.samples = b, b.Len(); h.samples == 0 {
		return false, false
	}
	first, last := span(b)
	if last >= s.Floor {
		h.From, h.To, h.Aside = max(first, s.Floor), last, !speaks
		s.Held, s.Heard = append(s.Held, h), h.LogTime
	}
	return last >= s.Floor, first < s.Floor
}
