package device

import (
	"fmt"
	"slices"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/operators/window"
)

// batch puts a record of telemetry through the window, and reports what was wrong with it.
func (d *Device) batch(r window.Record) (flaws []Flaw) {
	b := r.Batch
	if b.DeviceKind != "" {
		d.Kind = b.DeviceKind
	}
	if i := slices.IndexFunc(b.Events, func(e event.Event) bool { return e.Type == event.Score && !d.rules.declares(e.Scheme) }); i >= 0 {
		flaws = append(flaws, Flaw{"unknown_scheme", true,
			fmt.Sprintf("the score of %.40q is ignored: declare it under schemes.external", b.Events[i].Scheme)})
	}
	if d.Notices == 0 && d.profile == nil {
		d.Answered, d.Enrolment.Job = b.T, b.T // no earlier request was this device's
		d.learning(b.T)
	}
	d.hear(r.LogTime, b.T)

	held, floor := len(d.Window.Held), d.Window.Floor
	outcome := d.Window.Add(d.rules.Window, r, d)
	// A record that was only added to an open cycle is read again after a crash,
	// so it need not be stored. That spares two writes in three.
	if !outcome.Held || len(d.Window.Held) != held+1 || d.Window.Floor != floor {
		d.Changed = true
	}
	if outcome.Late {
		d.out.Late++
	}
	if outcome.Repeated {
		d.out.Repeated++
	}
	if outcome.Ahead > 0 {
		flaws = append(flaws, Flaw{"future", outcome.Held,
			fmt.Sprintf("its time is %v ahead of the log's, and the limit is %v: check the device's clock",
				outcome.Ahead.Round(time.Second), d.rules.Window.MaxAhead)})
	}
	switch outcome.Trouble {
	case window.RunsFast:
		d.notice(event.DeviceClock, b.T, event.Notice{Reason: string(outcome.Trouble),
			Detail: "The clock runs ahead, so the device's data is refused and it is not being scored."})
	case window.SetBack:
		d.notice(event.DeviceClock, b.T, event.Notice{Reason: string(outcome.Trouble),
			Detail: "The clock was set back. Until a fresh passcode, such data can only lower privilege."})
	}
	return flaws
}
