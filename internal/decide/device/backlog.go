package device

// Backlog keeps what a device recorded before an operator's unlock or reset, and
// uploads after it, from locking the device again.
//
// The act has a time in the log, and none on the device's clock, so that one is
// estimated. A clock that is slow or was set back also dates its data before the act.
// The pace tells them apart: a backlog gains on the log's time, and live data does not.
type Backlog struct {
	// Lead is the furthest that the device's time has been ahead of the log's on
	// arrival. It is negative for a true clock, by the least delay of an upload.
	Lead *int64 `cbor:"Lead,omitempty"`
	// Before is the device's time up to which evidence is ignored, or 0.
	Before int64 `cbor:"Before,omitempty"`
	// Ends is the log's time at which that stops, once the device has caught up.
	Ends int64 `cbor:"Ends,omitempty"`
	// The pace is measured in rounds of two cycles. The latest began at the log's
	// time RoundAt, with a batch that had RoundLead.
	Rounds    int   `cbor:"Rounds,omitempty"`
	RoundAt   int64 `cbor:"RoundAt,omitempty"`
	RoundLead int64 `cbor:"RoundLead,omitempty"`
}

const (
	// maxRounds bounds what a clock that imitates a backlog can gain.
	maxRounds = 20
	// A device that has never been within this many milliseconds of the log's time
	// is taken to have a wrong clock. One that has is taken to be late.
	wrongClock = 12 * 60 * 60 * 1000
)

func (b *Backlog) covers(deviceTime int64) bool { return deviceTime < b.Before }

// excuseBacklog takes the operator's time of an act, and the log's if there is one.
func (d *Device) excuseBacklog(at, logTime int64) {
	lead := d.Backlog.Lead
	d.Backlog = Backlog{Lead: lead}
	switch {
	case logTime == 0 && at-d.Window.Now < wrongClock:
		d.Backlog.Before = at
	case logTime == 0 || lead == nil:
	case *lead < -wrongClock:
		d.Backlog.Before = logTime + *lead
	default:
		d.Backlog.Before = logTime + max(*lead, 0)
	}
}

// paceBacklog takes a batch's time before the batch is used, and stops excusing
// evidence when that is no longer a backlog.
func (d *Device) paceBacklog(at, logTime int64) {
	b, cycle := &d.Backlog, d.rules.Window.Length.Milliseconds()
	if b.Before == 0 || logTime == 0 {
		return
	}
	d.Changed = true
	over := b.Ends > 0 && logTime >= b.Ends
	switch lead := at - logTime; {
	case !b.covers(at):
		if b.Ends == 0 { // an agent may send its newest data first
			b.Ends = logTime + maxRounds*2*cycle
		}
	case b.Rounds == 0:
		b.Rounds, b.RoundAt, b.RoundLead = 1, logTime, lead
	case logTime-b.RoundAt >= 2*cycle:
		gain := lead - b.RoundLead
		interrupted := logTime-d.Heard >= 2*cycle && gain <= -cycle
		over = over || gain < cycle && !interrupted || b.Rounds >= maxRounds
		b.Rounds, b.RoundAt, b.RoundLead = b.Rounds+1, logTime, lead
	}
	if over {
		*b = Backlog{Lead: b.Lead}
	}
}

// measureLead follows a batch.
func (d *Device) measureLead(logTime int64) {
	lead := d.Window.Now - logTime
	if was := d.Backlog.Lead; logTime > 0 && d.Window.Now > 0 && (was == nil || lead > *was) {
		d.Backlog.Lead = new(lead) // never written through, so a fork may share it
	}
}
