package bench

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/run/replay"
)

// mostCycles is how many are kept of one recorded device.
const mostCycles = 100

// part returns the recordings' folder enrol or test, or all of them if there is none.
func (b *bench) part(name string) string {
	path := filepath.Join(b.Recordings, name)
	if _, err := os.Stat(path); err != nil {
		return b.Recordings
	}
	return path
}

// readWorkload cuts recordings into batches of 5 s. It keeps the whole cycles, and
// closes the gaps between them.
func (b *bench) readWorkload(ctx context.Context) (w workload, err error) {
	paths, _, err := recording.Find([]string{b.part("test")})
	if err != nil {
		return nil, err
	}
	var order []recording.Device
	slots := map[recording.Device]map[int64]*event.Batch{}
	err = recording.Files{Paths: paths}.Each(ctx, func(e recording.Entry) error {
		if e.Batch == nil {
			return nil
		}
		who := recording.Device{User: e.Batch.User, ID: e.Batch.Device}
		if slots[who] == nil {
			slots[who], order = map[int64]*event.Batch{}, append(order, who)
		}
		cut(slots[who], e.Batch)
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, who := range order {
		p, own := person{recorded: who}, slots[who]
		for _, slot := range slices.Sorted(maps.Keys(own)) {
			if cycle := []*event.Batch{own[slot], own[slot+1], own[slot+2]}; slot%perCycle == 0 && isWhole(cycle) {
				for _, batch := range cycle {
					p.add(batch)
				}
			}
		}
		if len(p.batches) > 0 {
			w = append(w, p)
		}
	}
	if len(w) == 0 {
		return nil, fmt.Errorf("%s has no cycle that is full of data: give recordings of motion", b.part("test"))
	}
	models, err := b.train(ctx, b.binary, w)
	for i := range models {
		w[i].model = models[i].Model
	}
	return w, err
}

// isWhole reports whether a cycle has every batch, and data so near its end that a
// mark there is believed.
func isWhole(cycle []*event.Batch) bool {
	if slices.Contains(cycle, nil) {
		return false
	}
	end := cycle[perCycle-1]
	_, last := end.Span()
	return last > end.T+batchMillis-500
}

// cut adds a batch to those of its device, which are by the number of their 5 s.
func cut(slots map[int64]*event.Batch, b *event.Batch) {
	first, last := b.Span()
	for slot := first / batchMillis; slot <= last/batchMillis && len(slots) < mostCycles*perCycle; slot++ {
		into := cmp.Or(slots[slot], &event.Batch{T: slot * batchMillis})
		if copySpan(into, b, into.T, into.T+batchMillis); into.Len() > 0 {
			slots[slot] = into
		}
	}
}

// train has a program enrol the recorded people, since each release writes models in
// its own format.
func (b *bench) train(ctx context.Context, binary string, w workload) ([]control.Record, error) {
	dir, err := os.MkdirTemp(b.dir, "models")
	if err != nil {
		return nil, err
	}
	if said, err := command(ctx, binary, "train", "--out", dir, "--", b.part("enrol")).CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%s train: %w: %s", binary, err, said)
	}
	models := make([]control.Record, len(w))
	for i, p := range w {
		model, err := replay.Folder(dir).Models(p.recorded.User, p.recorded.ID, 0)
		if model == nil {
			return nil, cmp.Or(err, fmt.Errorf("%s has nothing of the user %q with the device %q", b.part("enrol"), p.recorded.User, p.recorded.ID))
		}
		models[i] = *model
	}
	return models, nil
}

// copySpan appends to a batch what another has from one time until a later one.
func copySpan(into, b *event.Batch, from, to int64) {
	each := func(dts []int32, visit func(i int, dt int32)) {
		for i, dt := range dts {
			if t := b.T + int64(dt); from <= t && t < to {
				visit(i, int32(t-into.T))
			}
		}
	}
	into.DeviceKind, into.UTCOffset = b.DeviceKind, b.UTCOffset
	for n, field := range []**event.Series{&into.Accel, &into.Gravity, &into.Gyro, &into.Mag, &into.Orientation} {
		if s := b.Sensors()[n]; s != nil {
			each(s.DT, func(i int, dt int32) {
				if *field == nil {
					*field = &event.Series{}
				}
				c := *field
				c.DT, c.X, c.Y, c.Z = append(c.DT, dt), append(c.X, s.X[i]), append(c.Y, s.Y[i]), append(c.Z, s.Z[i])
			})
		}
	}
	if t := b.Touch; t != nil {
		each(t.DT, func(i int, dt int32) {
			if into.Touch == nil {
				into.Touch = &event.Touch{DPI: t.DPI}
			}
			c := into.Touch
			n := len(c.DT)
			c.DT, c.Action, c.X, c.Y = append(c.DT, dt), append(c.Action, t.Action[i]), append(c.X, t.X[i]), append(c.Y, t.Y[i])
			c.Pointer, c.Pressure, c.Size = optional(c.Pointer, n, t.Pointer, i), optional(c.Pressure, n, t.Pressure, i), optional(c.Size, n, t.Size, i)
		})
	}
	for _, e := range b.Events {
		each([]int32{e.DT}, func(_ int, dt int32) {
			e.DT = dt
			into.Events = append(into.Events, e)
		})
	}
}

// optional appends to a column of n values, which is dropped if any sample lacks it.
func optional[T any](column []T, n int, from []T, i int) []T {
	if len(column) < n || i >= len(from) {
		return nil
	}
	return append(column, from[i])
}
