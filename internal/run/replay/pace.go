package replay

import (
	"context"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
)

// Pacer spaces entries out as they were recorded: by the log's time where they
// have it, and otherwise by their own.
type Pacer struct {
	// Speed is a multiple of real time. At 0 there is no waiting.
	Speed float64

	first int64
	began time.Time
}

// Wait returns when the entry is due.
func (p *Pacer) Wait(ctx context.Context, e recording.Entry) error {
	at := e.LogTime
	if at == 0 && e.Batch != nil {
		at = e.Batch.T
	}
	if p.Speed == 0 || at == 0 {
		return nil
	}
	if p.first == 0 {
		p.first, p.began = at, time.Now()
	}
	wait.For(ctx, time.Until(p.began.Add(time.Duration(float64(at-p.first)/p.Speed*float64(time.Millisecond)))))
	return ctx.Err()
}
