package recording

import (
	"context"

	"github.com/bubblemap/bubblemap/operators/window"
	"github.com/bubblemap/bubblemap/schemes"
)

// Device says whose cycle it is.
type Device struct{ User, ID, Kind string }

// Cycles calls visit with each cycle in the files, for training and evaluation.
// They are cut by the service's own window, and a device's cycles come in
// the order of the files. Each file stands alone: its end closes every cycle,
// and the next may begin at any time.
func (f Files) Cycles(ctx context.Context, config window.Config, visit func(Device, *schemes.Cycle)) error {
	for _, path := range f.Paths {
		one := f
		one.Paths = []string{path}
		if err := one.cycles(ctx, config, visit); err != nil {
			return err
		}
	}
	return nil
}

func (f Files) cycles(ctx context.Context, config window.Config, visit func(Device, *schemes.Cycle)) error {
	var order []*cutter
	cutters := map[[2]string]*cutter{}
	err := f.Each(ctx, func(e Entry) error {
		b := e.Batch
		if b == nil {
			return nil
		}
		c := cutters[[2]string{b.User, b.Device}]
		if c == nil {
			c = &cutter{device: Device{User: b.User, ID: b.Device}, visit: visit}
			cutters[[2]string{b.User, b.Device}], order = c, append(order, c)
		}
		if b.DeviceKind != "" {
			c.device.Kind = b.DeviceKind
		}
		c.window.Add(config, window.Record{Batch: b, Offset: e.Line, LogTime: e.LogTime}, c)
		return nil
	})
	if err != nil {
		return err
	}
	for _, c := range order {
		c.window.Flush(config, c)
	}
	return nil
}

// cutter is a window.Receiver that decides nothing.
type cutter struct {
	device Device
	window window.State
	visit  func(Device, *schemes.Cycle)
}

func (c *cutter) Cycle(cycle *schemes.Cycle, _ bool) bool {
	c.visit(c.device, cycle)
	return false
}

func (*cutter) Credential(window.Credential) {}
func (*cutter) Locked() bool                 { return false }
