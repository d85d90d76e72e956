package control

import (
	"context"
	"time"

	"github.com/bubblemap/bubblemap/stream"
)

// Sender signs records and publishes them to the telemetry topic.
type Sender struct {
	Sink stream.Sink
	Key  []byte
}

// Send publishes r, made now unless it says when.
func (s Sender) Send(ctx context.Context, r Record) error {
	if r.T == 0 {
		r.T = time.Now().UnixMilli()
	}
	message, err := r.Message(s.Key)
	if err != nil {
		return err
	}
	return s.Sink.Publish(ctx, []stream.Message{message})
}
