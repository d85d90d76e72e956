package bench

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/wait"
)

const (
	wantedConnections = 20_000
	// spareFiles are left for the service's broker and store.
	spareFiles = 50
	// quietFor is how long the connections must stay open unused: two cycles.
	quietFor = 30 * time.Second
)

// Connections is what open connections with TLS cost a service.
type Connections struct {
	Held int `json:"held"`
	// LiveBytes is the heap and the stacks of each, and ResidentBytes is what the
	// process grew by, with the garbage collector's room.
	LiveBytes     float64 `json:"live_bytes"`
	ResidentBytes float64 `json:"resident_bytes"`
	Protocol      string  `json:"protocol"`
}

// connections opens as many as the limit on open files allows, up to 20,000. Each
// uploads a cycle, so that its buffers have grown, and is then left idle.
func (b *bench) connections(ctx context.Context) error {
	return b.withRig(ctx, "idle connections", noBroker, func(r *rig) error {
		p, err := r.startProcess(ctx, b.binary)
		if err != nil {
			return err
		}
		before, err := p.collected(ctx)
		if err != nil {
			return err
		}
		count := min(wantedConnections, int(before["process_max_fds"]-before["process_open_fds"])-spareFiles)
		if count < 1 { // the system does not tell
			return nil
		}
		f := newPhones(p, count, false)
		defer f.close()
		// They are all a few devices, whose own memory is then too little to count.
		const devices = 500
		few := newPhones(p, min(devices, count), false)
		if err := few.issue(ctx, p, 1); err != nil {
			return err
		}
		p.admin.CloseIdleConnections()
		err = f.each(ctx, func(ctx context.Context, i int) error {
			return f.send(ctx, i, few.tokens[i%devices][0], b.workload.asPackedCycle(i%devices, 0).Value)
		})
		if err != nil || !wait.For(ctx, quietFor) {
			return cmp.Or(err, ctx.Err())
		}
		after, err := p.collected(ctx)
		if err != nil {
			return err
		} else if open := int(after["process_open_fds"]); open < count {
			return fmt.Errorf("of %d connections, at most %d are still open", count, open)
		}
		each := func(name string) float64 { return (after[name] - before[name]) / float64(count) }
		b.report.Connections = Connections{
			Held: count, Protocol: f.protocol.Load().(string), ResidentBytes: each("process_resident_memory_bytes"),
			LiveBytes: each("go_memstats_heap_alloc_bytes") + each("go_memstats_stack_inuse_bytes"),
		}
		return nil
	})
}
