package window_test

import (
	"encoding/json"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/seeded"
	"github.com/bubblemap/bubblemap/operators/window"
	"github.com/bubblemap/bubblemap/schemes"
)

// In milliseconds.
const (
	second = int64(1000)
	minute = 60 * second
	hour   = 60 * minute
	year   = 365 * 24 * hour
	cycle  = 15 * second
)

// phone uploads as an agent does, by a clock that anyone may set. It is its own
// receiver, and locks at the eighth cycle with a stranger's score.
type phone struct {
	window.State
	// now is the true time, which is the log's, and wrong is what the clock adds to it.
	now, wrong int64
	// every is the time between uploads. With sensors, each has samples throughout.
	every   int64
	sensors bool
	// marks makes each upload say that all is sent, up to its end plus the boast.
	marks bool
	boast int64
	// crashes makes it store and load its state after every record.
	crashes bool

	sent     []window.Record
	troubles int
	verdicts
}

// verdicts is what a phone's window has let through.
type verdicts struct {
	strangers, trusted, suspects, guesses, opened int
	lockedAt                                      int64
	// times is the start of each cycle and the time of each credential.
	times, starts []int64
}

func newPhone() *phone { return &phone{now: epoch, every: 5 * second} }

func drawPhone(t *rapid.T) *phone {
	return &phone{
		now:     epoch + rapid.Int64Range(0, cycle).Draw(t, "phase"),
		every:   rapid.SampledFrom([]int64{5 * second, 5 * second, 2 * second, cycle}).Draw(t, "every"),
		sensors: rapid.Bool().Draw(t, "sensors"),
		marks:   rapid.Bool().Draw(t, "marks"),
	}
}

func (p *phone) Cycle(c *schemes.Cycle, suspect bool) bool {
	p.times, p.starts = append(p.times, c.Start), append(p.starts, c.Start)
	if suspect {
		p.suspects++
	}
	if slices.ContainsFunc(c.Events, func(e event.Event) bool { return e.Value > 0.5 }) {
		if p.strangers++; p.strangers == 8 {
			p.lockedAt = p.now
		}
	} else if len(c.Events) > 0 && !suspect {
		p.trusted++
	}
	return len(c.Events) > 0
}

func (p *phone) Credential(c window.Credential) {
	if p.times = append(p.times, c.Time); c.Correct {
		p.opened, p.strangers = p.opened+1, 0
	} else {
		p.guesses++
	}
}

func (p *phone) Locked() bool         { return p.strangers >= 8 }
func (p *phone) TakesBiometric() bool { return true }

func (p *phone) send(b *event.Batch) {
	r := window.Record{Batch: b, Offset: int64(len(p.sent)), LogTime: p.now}
	p.sent = append(p.sent, r)
	out := p.Add(config, own(r), p)
	if out.Trouble != "" {
		p.troubles++
	}
	if p.crashes {
		text, _ := json.Marshal(p.State)
		p.State = window.State{}
		if err := json.Unmarshal(text, &p.State); err != nil {
			panic(err)
		}
		if from, open := p.Needs(); open {
			for _, again := range p.sent[from:] {
				p.Restore(config, own(again))
			}
		}
	}
}

// record lets one upload's time pass, and returns its batch.
func (p *phone) record(score float64) *event.Batch {
	p.now += p.every
	b := &event.Batch{T: p.now + p.wrong - p.every - 200}
	for dt := int64(100); dt < p.every; dt += 5 * second {
		b.Events = append(b.Events, event.Event{DT: int32(dt), Type: event.Score, Value: score + float64(p.now%1e7)/1e9}) // no two are the same
	}
	if p.marks {
		b.Until = new(int32(p.every + p.boast))
	}
	if p.sensors {
		b.Accel = &event.Series{DT: []int32{0, int32(p.every - 20)}, X: []float32{0, 0}, Y: []float32{0, 0}, Z: []float32{9, 9}}
	}
	return b
}

const owner, stranger = 0.1, 0.9

func (p *phone) use(score float64, duration int64) *phone {
	for end := p.now + duration; p.now < end; {
		p.send(p.record(score))
	}
	return p
}

func (p *phone) enter(kind event.Type, ok bool) {
	p.now += 137
	p.send(&event.Batch{T: p.now + p.wrong - 50, Events: []event.Event{{Type: kind, OK: ok}}})
}

// setting draws how far a clock is moved, from a second to decades.
func setting(t *rapid.T) int64 {
	scale := rapid.SampledFrom([]int64{second, 5 * second, minute, hour, 24 * hour, 4 * year}).Draw(t, "scale")
	return rapid.Int64Range(-5*scale, 5*scale).Draw(t, "by")
}

// walk draws a way of setting a clock. The function takes one step of it.
func walk(t *rapid.T) func(*phone) {
	by, often := setting(t), rapid.SampledFrom([]int{1, 2, 3, 10}).Draw(t, "often")
	kind, steps := rapid.SampledFrom([]string{"once", "again and again", "to and fro", "anywhere", "still", "slow"}).Draw(t, "walk"), 0
	rate := rapid.Int64Range(0, 100).Draw(t, "rate")
	return func(p *phone) {
		switch steps++; {
		case kind == "still":
			p.wrong -= p.every
		case kind == "slow":
			p.wrong -= p.every * rate / 100
		case (steps-1)%often != 0:
		case kind == "anywhere":
			p.wrong = setting(t)
		case kind == "to and fro":
			p.wrong, by = p.wrong+by, -by
		case kind == "again and again" || steps == 1:
			p.wrong = min(max(p.wrong+by, -50*year), 500*year)
		}
	}
}

func (p *phone) stolen(step func(*phone), duration int64) *phone {
	for end := p.now + duration; p.now < end; {
		step(p)
		p.send(p.record(stranger))
	}
	return p
}

func leftAlone(*phone) {}

func TestNoWalkOfTheClockDelaysALockOrMakesAPause(t *testing.T) {
	seeded.Check(t, 300, func(t *rapid.T) {
		p := drawPhone(t)
		honest := *p
		if rapid.Bool().Draw(t, "wrong from the first") {
			p.wrong = setting(t)
		}
		honest.use(owner, 2*minute).stolen(leftAlone, 4*minute)
		p.use(owner, 2*minute).stolen(walk(t), 4*minute)
		if p.lockedAt == 0 || p.lockedAt > honest.lockedAt+2*cycle {
			t.Fatalf("it locked %d ms after it would have on a true clock", p.lockedAt-honest.lockedAt)
		}
		for i := 1; i < len(p.starts); i++ {
			// A clock that is slow from the first may be put right by up to MaxAhead.
			if gap := p.starts[i] - p.starts[i-1]; gap <= 0 || gap > config.MaxAhead.Milliseconds()+2*cycle {
				t.Fatalf("cycle %d starts %d ms after the one before", i, gap)
			}
		}
	})
}

func TestNoSettingOfTheClockHidesAPause(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		p := drawPhone(t).use(owner, 2*minute)
		pause := rapid.Int64Range(11*minute, 30*minute).Draw(t, "pause")
		p.now += pause
		p.wrong = rapid.SampledFrom([]int64{-pause, -pause / 2, setting(t)}).Draw(t, "wrong")
		p.use(stranger, 2*minute)
		longest := int64(0)
		for i := 1; i < len(p.starts); i++ {
			longest = max(longest, p.starts[i]-p.starts[i-1])
		}
		if longest < 40*cycle || longest > pause+minute {
			t.Fatalf("a pause of %d s shows as %d s", pause/second, longest/second)
		}
	})
}

func TestEveryGuessCountsOnAnyClock(t *testing.T) {
	seeded.Check(t, 150, func(t *rapid.T) {
		p, step := drawPhone(t).use(owner, minute), walk(t)
		p.enter(event.Passcode, true)
		p.use(owner, cycle)
		inUse := rapid.Bool().Draw(t, "in use")
		for range 10 {
			if step(p); inUse {
				p.send(p.record(stranger))
			} else {
				p.now += p.every
			}
			p.enter(event.Passcode, false)
		}
		if p.guesses != 10 {
			t.Fatalf("%d of 10 guesses counted", p.guesses)
		}
	})
}

func TestGuessesCountOnAClockThatStandsStill(t *testing.T) {
	p := newPhone().use(owner, minute).stolen(func(p *phone) { p.wrong -= p.every }, minute)
	guess := &event.Batch{T: p.now + p.wrong, Events: []event.Event{{Type: event.Passcode}}}
	for range 5 {
		p.now += 2 * second
		p.send(guess)
	}
	if p.guesses != 5 {
		t.Errorf("%d of 5 guesses counted", p.guesses)
	}
}

var credentialKinds = []event.Type{event.Passcode, event.PIN, event.Biometric}

func TestAFreshCredentialOpensOnAnyClock(t *testing.T) {
	seeded.Check(t, 300, func(t *rapid.T) {
		p, kind := drawPhone(t), rapid.SampledFrom(credentialKinds).Draw(t, "kind")
		for range rapid.SampledFrom([]int{0, 50}).Draw(t, "earlier credentials") {
			p.use(owner, p.every).enter(kind, true)
		}
		step := leftAlone
		if rapid.Bool().Draw(t, "walks") {
			step = walk(t)
		}
		p.use(owner, minute).stolen(step, 3*minute)
		if rapid.Bool().Draw(t, "set again") {
			p.wrong = rapid.SampledFrom([]int64{0, setting(t)}).Draw(t, "wrong")
		}
		before := p.opened
		p.enter(kind, true)
		if p.use(owner, 5*second); p.opened != before+1 {
			t.Fatal("it did not open")
		}
		trusted := p.trusted
		if p.use(owner, 2*minute); p.trusted < trusted+4 {
			t.Fatalf("only %d cycles were trusted after it", p.trusted-trusted)
		}
	})
}

func TestALoneCredentialOnAClockThatWasSetBackOpensWhenTheDeviceIsIdle(t *testing.T) {
	p := newPhone().use(stranger, 3*minute)
	p.wrong = -year
	if p.enter(event.Passcode, true); p.opened != 0 || !p.Pending() {
		t.Fatal("it did not wait")
	}
	if p.Advance(config, p.Deadline(config), p); p.opened != 1 || p.Pending() {
		t.Error("it did not open")
	}
}

func TestACredentialThatWasHeldUpOpensNothing(t *testing.T) {
	for _, delay := range []int64{30 * second, 2 * minute, hour} {
		p := newPhone().use(stranger, 3*minute)
		p.wrong = -delay
		p.enter(event.Passcode, true)
		p.wrong = 0
		if p.use(stranger, minute).Flush(config, p); p.opened != 0 || p.troubles != 0 {
			t.Errorf("after %d s: %d opened, and %d notices", delay/second, p.opened, p.troubles)
		}
	}
}

func TestAnOldBacklogWithPasscodesRaisesNothing(t *testing.T) {
	old := newPhone()
	old.now -= year
	for range 5 {
		old.enter(event.Passcode, true)
		old.use(owner, minute)
	}
	old.enter(event.Passcode, true)
	p := newPhone().use(stranger, 3*minute)
	for _, r := range old.sent {
		p.now += 3
		p.send(r.Batch)
	}
	if p.Flush(config, p); p.opened != 0 || p.trusted != 0 {
		t.Errorf("%d opened, and %d cycles were trusted", p.opened, p.trusted)
	}
}

func TestACopyRaisesNothing(t *testing.T) {
	seeded.Check(t, 30, func(t *rapid.T) {
		p := drawPhone(t)
		// More batches and credentials than are remembered one by one, on three clocks.
		for range 3 {
			p.wrong = rapid.SampledFrom([]int64{0, setting(t)}).Draw(t, "the owner's clock")
			for range 20 {
				p.use(owner, 12*p.every).enter(rapid.SampledFrom(credentialKinds).Draw(t, "kind"), true)
			}
		}
		past := p.sent
		p.stolen(walk(t), 3*minute).Flush(config, p)
		opened, trusted := p.opened, p.trusted
		for range 3 {
			p.now += rapid.SampledFrom([]int64{0, minute, 2 * hour}).Draw(t, "wait")
			from := rapid.IntRange(0, len(past)-30).Draw(t, "from")
			pace := rapid.SampledFrom([]int64{1, p.every}).Draw(t, "pace")
			for _, r := range past[from : from+30] {
				p.now += pace
				p.send(r.Batch)
			}
		}
		if p.Flush(config, p); p.opened != opened || p.trusted != trusted {
			t.Fatalf("%d opened, and %d cycles were trusted", p.opened-opened, p.trusted-trusted)
		}
	})
}

func TestARestoredWindowFollowsTheClockAlike(t *testing.T) {
	seeded.Check(t, 30, func(t *rapid.T) {
		p, step := drawPhone(t), walk(t)
		crashing := *p
		crashing.crashes = true
		p.use(owner, minute)
		for range 20 {
			step(p)
			b := p.record(stranger)
			b.Events = append(b.Events, event.Event{DT: rapid.Int32Range(-60_000, 600_000).Draw(t, "fix"), Type: event.Location})
			if p.send(b); rapid.IntRange(0, 4).Draw(t, "credential") == 0 {
				p.enter(event.Passcode, rapid.Bool().Draw(t, "ok"))
			}
		}
		for _, r := range p.sent {
			crashing.now = r.LogTime
			crashing.send(r.Batch)
		}
		got, _ := json.Marshal(crashing.State)
		if want, _ := json.Marshal(p.State); string(got) != string(want) || !slices.Equal(p.times, crashing.times) || p.strangers != crashing.strangers {
			t.Fatalf("got  %s\nwant %s", got, want)
		}
	})
}

func TestATrueClockIsLeftAloneWhateverTheNetworkDoes(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		source := drawPhone(t)
		p, arrived := *source, int64(0)
		ago := rapid.SampledFrom([]int64{0, 0, 3 * year}).Draw(t, "recorded ago")
		for range 10 {
			offline := source.now + rapid.SampledFrom([]int64{0, 0, 10 * second, minute, hour}).Draw(t, "offline")
			for range rapid.IntRange(1, 30).Draw(t, "uploads") {
				b := source.record(owner)
				arrived = max(arrived+1, offline, source.now+rapid.Int64Range(0, 3*second).Draw(t, "delay"))
				if p.now = arrived; ago > 0 {
					p.now = epoch + ago + int64(len(p.sent))
				}
				p.send(b)
			}
			source.now = max(source.now, offline) + rapid.SampledFrom([]int64{0, 0, minute, hour}).Draw(t, "pause")
		}
		if p.Flush(config, &p); p.troubles != 0 || p.Steady(config, epoch, 0) != epoch || p.suspects != 0 {
			t.Fatalf("%d notices, and %d suspect cycles", p.troubles, p.suspects)
		}
	})
}

func TestOneChannelsTimeCostsNoOtherItsEvidence(t *testing.T) {
	seeded.Check(t, 150, func(t *rapid.T) {
		p := drawPhone(t)
		honest := *p
		off := int32(min(max(setting(t), -20*24*hour), 20*24*hour))
		touch, apart := rapid.Bool().Draw(t, "touch"), rapid.Bool().Draw(t, "in batches of its own")
		p.sensors = p.sensors || touch
		honest.sensors = p.sensors
		honest.use(stranger, 5*minute)
		for p.now < honest.now {
			b := p.record(stranger)
			stray := b
			if apart {
				p.send(b)
				stray = &event.Batch{T: b.T}
			}
			if touch {
				stray.Touch = &event.Touch{DT: []int32{off}, Action: []event.Action{event.Down}, X: []float32{1}, Y: []float32{1}}
			} else {
				stray.Events = append(stray.Events, event.Event{DT: off, Type: event.Location})
			}
			p.send(stray)
		}
		if p.strangers < honest.strangers-1 || p.troubles != 0 {
			t.Fatalf("%d cycles were scored, not %d, with %d notices of the clock", p.strangers, honest.strangers, p.troubles)
		}
	})
}

func TestAnHoursRestEndsTheCorrectionOfAClockThatIsTrueAgain(t *testing.T) {
	p := newPhone()
	p.wrong = 4 * minute
	p.use(owner, minute)
	p.wrong = 0
	if p.use(owner, minute); p.Steady(config, p.now, 0) < p.now+3*minute {
		t.Fatal("steady time went back with the clock")
	}
	p.now += 2 * hour
	if p.enter(event.Passcode, true); p.times[len(p.times)-1] != p.now-50 {
		t.Errorf("the passcode is %d ms off", p.times[len(p.times)-1]-p.now+50)
	}
}

func TestAStateWithoutAClockCarriesOn(t *testing.T) {
	d := new(device)
	d.State = window.State{
		Now: epoch + 31_000, Sensed: epoch + 31_000, Floor: epoch + 30_000, TouchFloor: epoch + 30_000, Heard: epoch + 31_000,
		Held:  []window.Held{{Offset: 0, LogTime: epoch + 31_000, From: epoch + 31_000, To: epoch + 31_000}},
		Stale: epoch + 40_000, Peak: epoch + 60_000, Suspect: true,
	}
	d.Restore(config, window.Record{Batch: scores(31, 9000)})
	d.at(36, correct(36)).at(46, scores(46)).at(61, scores(61)).flush().saw(t, "30[31]? 45[46]? 60[61]")
}
