package pipeline

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/stream"
)

// quietAfter is how long a read waits before housekeeping gets its turn.
const quietAfter = 500 * time.Millisecond

// read returns the next records, or none if the partition is quiet.
//
// Only the log's clock closes an idle device's cycles, and a quiet partition has
// none. So our own clock decides no more than when to publish a tick, and the
// time that the broker stamps on it does the rest. A replay sees the same.
func (t *tenure) read(ctx context.Context) ([]stream.Record, error) {
	patience := min(quietAfter, t.Rules.Window.Idle)
	if len(t.touched) > 0 { // a commit is due
		patience = min(patience, linger)
	}
	quiet, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	records, err := t.reader.Read(quiet)
	if err == nil || quiet.Err() == nil {
		return records, err
	}
	first := t.open.Front()
	if first == nil || ctx.Err() != nil || time.Since(t.tickedAt) < 2*quietAfter {
		return nil, nil
	}
	d := first.Value.(*active)
	// Whichever is later, in case our clock is behind the broker's.
	if now := max(time.Now().UnixMilli(), t.clock+time.Since(t.clockAt).Milliseconds()); now < d.Window.Deadline(t.Rules.Window) {
		return nil, nil
	}
	t.tickedAt = time.Now()
	return nil, t.Control.Send(ctx, control.Record{Kind: control.Tick, User: d.User, Device: d.ID})
}

// Input is a record of the telemetry topic, decoded and checked.
type Input struct {
	// Entry is not usable if the whole record is rejected, or is only a tick.
	recording.Entry
	Record stream.Record
	Flaws  []device.Flaw
	// Misplaced means that it belongs in another partition, and acts only there.
	Misplaced bool
}

// Inspect decodes a record of a partition, at the log time given, and checks
// that it is from whom it says.
func Inspect(r stream.Record, logTime int64, partition int, source stream.Source, key []byte) Input {
	entry, err := recording.Decode(r.Value, logTime)
	in := Input{Entry: entry, Record: r}
	if err != nil {
		reason := "malformed"
		for _, known := range []error{event.ErrOversized, event.ErrImpossible} {
			if errors.Is(err, known) {
				reason = known.Error()
			}
		}
		in.Flaws = append(in.Flaws, device.Flaw{Reason: reason, Partial: entry.Batch != nil && entry.Batch.Len() > 0, Detail: err.Error()})
	}
	if !in.Usable() {
		return in
	}
	user, id := in.Owner()
	switch {
	// A Kafka key may be missing or unescaped, since forwarding mends that. On
	// NATS the subject is what permissions see, so it must be exact.
	case r.Device != "" && (r.User != event.Escape(user) || r.Device != event.Escape(id)),
		r.Device == "" && r.User != "" && r.User != event.Escape(user) && r.User != user:
		in.refuse("mismatch", fmt.Sprintf("the subject or key disagrees with the body, which is for %s", stored.Key(user, id)))
	case in.Control != nil && in.Control.Verify(key) != nil:
		in.refuse("forged", control.ErrForged.Error())
	case in.Control != nil && in.Control.Kind == control.Erase && logTime-in.Control.T > eraseWithin.Milliseconds():
		in.refuse("forged", "the erasure is too old to be other than a copy")
	case in.Control != nil && in.Control.Kind == control.Tick:
		in.Control = nil
	case source.Partition(user) != partition:
		in.Misplaced = true
		in.Flaws = []device.Flaw{{Reason: "misplaced", Partial: true, Detail: fmt.Sprintf(
			"the user is on two partitions: this record is on %d and was forwarded to %d; key by the escaped user, with Java's murmur2 partitioner",
			partition, source.Partition(user))}}
	}
	return in
}

func (in *Input) refuse(reason, detail string) {
	in.Batch, in.Control = nil, nil
	in.Flaws = []device.Flaw{{Reason: reason, Detail: detail}}
}

// Acts reports whether the record is one for a device of this partition.
func (in *Input) Acts() bool { return in.Usable() && !in.Misplaced }

func (t *tenure) decode(records []stream.Record) []Input {
	inputs := make([]Input, len(records))
	for i, r := range records {
		if r.Time > t.clock {
			t.clock, t.clockAt = r.Time, time.Now()
		}
		if r.Time != 0 && r.Time <= t.checkpoint.Skip {
			inputs[i] = Input{Record: r}
			continue
		}
		inputs[i] = Inspect(r, t.clock, t.partition, t.Source, t.Control.Key)
	}
	return inputs
}
