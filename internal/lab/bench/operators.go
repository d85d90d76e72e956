package bench

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
)

// operators times the decisions alone, on every core, with batches that are already
// decoded. No way of moving or storing them can be quicker.
func (b *bench) operators(ctx context.Context) (err error) {
	b.Stage("the operators alone")
	outs, devices := make([]device.Output, b.report.Cores), make([]*device.Device, b.Devices)
	for i := range devices {
		if devices[i], err = b.enrolled(user(i), b.workload[i%len(b.workload)].model, &outs[i%len(outs)]); err != nil {
			return err
		}
	}
	var took time.Duration
	batches, cycles := make([]*event.Batch, b.Devices), 0
	for n := 0; n < warmUp+b.Cycles*perCycle && ctx.Err() == nil; n++ {
		for i := range batches {
			batches[i] = b.workload.batch(i, n).Clone()
		}
		if n == warmUp {
			runtime.GC()
			took, cycles = 0, 0
		}
		began := time.Now()
		var cores sync.WaitGroup
		for core := range outs {
			cores.Go(func() {
				for i := core; i < len(devices); i += len(outs) {
					devices[i].Apply(recording.Entry{Batch: batches[i], LogTime: began.UnixMilli()}, int64(1+n))
				}
			})
		}
		cores.Wait()
		took += time.Since(began)
		for core := range outs {
			cycles += outs[core].Cycles
			outs[core].Reset()
		}
	}
	if want := b.Devices * b.Cycles; cycles != want && ctx.Err() == nil {
		return fmt.Errorf("the operators closed %d cycles in place of %d", cycles, want)
	}
	b.report.Operators = float64(cycles) / took.Seconds()
	return ctx.Err()
}
