package device

import (
	"fmt"
	"slices"
	"strings"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/operators/window"
)

const (
	// A channel is faulty once it is lost in faultAfter of its batches in a row, and
	// sound again once it is used in soundAfter.
	faultAfter = 5
	soundAfter = 3
	// A channel that is missing from goneAfter batches, an hour of uploads, is no
	// longer sent, and so no longer faulty.
	goneAfter = 720

	lagging = "it is dated before the device's other data, and comes after its cycle has closed: take all times from one clock"
	early   = "samples are dated after both the rest of their batch and the broker's time, and are left out: take all times from one clock"
)

// Fault names the first channel that is being lost batch after batch, and how, as in
// "touch_late" or "gyro_rejected". It is empty while all is well.
func (s *State) Fault() (cause string) {
	for _, f := range s.Faults {
		if f.Cause != "" {
			return f.Cause
		}
	}
	return ""
}

// ChannelFault follows a channel from the first batch in which it is lost.
type ChannelFault struct {
	Channel string `cbor:"Channel"`
	// Cause is set once the fault has been reported.
	Cause string `cbor:"Cause,omitempty"`
	// These count the latest batches in which the channel was lost, used and missing.
	Lost    int `cbor:"Lost,omitempty"`
	Used    int `cbor:"Used,omitempty"`
	Missing int `cbor:"Missing,omitempty"`
}

// loss is a channel that one batch had in vain. The reason is that of a notice.
type loss struct{ channel, reason, detail string }

// refused returns the channels that the decoder left out of a batch. A sensor that
// only lost some samples is not among them.
func refused(b *event.Batch, leftOut string) (losses []loss) {
	if leftOut == "" {
		return nil
	}
	lost := map[string]bool{
		"accel": b.Accel == nil, "gravity": b.Gravity == nil, "gyro": b.Gyro == nil, "mag": b.Mag == nil,
		"orientation": b.Orientation == nil, "touch": b.Touch == nil, "events": true,
	}
	for flaw := range strings.SplitSeq(leftOut, "; ") {
		part, detail, _ := strings.Cut(flaw, ": ")
		if channel, _, _ := strings.Cut(part, "["); lost[channel] {
			losses = append(losses, loss{channel, "rejected", fmt.Sprintf("%.200s", detail)})
		}
	}
	return losses
}

// watchChannels reports each channel that has been lost for long, and each that
// has recovered.
func (d *Device) watchChannels(outcome window.Outcome, losses []loss, at int64) {
	for _, channel := range outcome.Lagging.Names() {
		losses = append(losses, loss{channel, "late", lagging})
	}
	for _, channel := range outcome.Early.Names() {
		losses = append(losses, loss{channel, "rejected", early})
	}
	for _, l := range losses {
		if !slices.ContainsFunc(d.Faults, func(f ChannelFault) bool { return f.Channel == l.channel }) {
			d.Faults = append(d.Faults, ChannelFault{Channel: l.channel})
		}
	}
	if len(d.Faults) == 0 {
		return
	}
	used := outcome.Used.Names()
	for i := range d.Faults {
		f := &d.Faults[i]
		switch j := slices.IndexFunc(losses, func(l loss) bool { return l.channel == f.Channel }); {
		case j >= 0:
			f.Lost, f.Used, f.Missing = min(f.Lost+1, faultAfter), 0, 0
			if f.Lost == faultAfter && f.Cause == "" {
				f.Cause = f.Channel + "_" + losses[j].reason
				d.notice(event.DeviceFault, at, event.Notice{Reason: losses[j].reason, Channel: f.Channel,
					Detail: fmt.Sprintf("Batch after batch, %s is %s: %s.", f.Channel, losses[j].reason, losses[j].detail)})
			}
		case slices.Contains(used, f.Channel):
			f.Lost, f.Used, f.Missing = 0, f.Used+1, 0
		default:
			f.Missing++
		}
		if f.over() && f.Cause != "" {
			d.notice(event.DeviceFault, at, event.Notice{Reason: "recovered", Channel: f.Channel, Detail: "Nothing of " + f.Channel + " is being lost any more."})
		}
	}
	d.Faults = slices.DeleteFunc(d.Faults, ChannelFault.over)
}

func (f ChannelFault) over() bool { return f.Used >= soundAfter || f.Missing >= goneAfter }
