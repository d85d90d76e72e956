package deliver

import (
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/topic"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/stream"
)

const (
	firstBackoff = 250 * time.Millisecond
	maxBackoff   = 30 * time.Second
	// A receiver that says no to the event itself gets a few tries, in case it
	// was only being deployed.
	maxRefusals = 5
)

// deliver sends an event until it is taken or is in the dead-letter topic. It
// returns false if ctx ends first.
func (c *courier) deliver(ctx context.Context, p Parcel) bool {
	began, refusals := time.Now(), 0
	for attempts, backoff := 1, firstBackoff; ; attempts, backoff = attempts+1, min(2*backoff, maxBackoff) {
		err := c.attempt(ctx, p)
		if err == nil || ctx.Err() != nil {
			return err == nil
		}
		refusal, answered := errors.AsType[*RefusalError](err)
		if answered && refusal.Final {
			refusals++
		}
		hopeless := refusals >= maxRefusals || time.Since(began) >= c.GiveUp
		if (hopeless || answered && !refusal.outage() && c.inTheWay(p, began)) && c.abandon(ctx, p, attempts, err) == nil {
			return true
		}
		if !wait.For(ctx, backoff/2+rand.N(backoff/2)) {
			return false
		}
	}
}

// inTheWay reports whether a refused event must make room for other devices'. A
// device's latest event stays, unless the receiver has taken others meanwhile.
func (c *courier) inTheWay(p Parcel, began time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.backlog) > maxBacklog*3/4 && (len(c.queues[p.Event.Source]) > 1 || c.succeeded.After(began.Add(maxBackoff)))
}

func (c *courier) attempt(ctx context.Context, p Parcel) error {
	select {
	case c.requests <- struct{}{}:
		defer func() { <-c.requests }()
	case <-ctx.Done():
		return ctx.Err()
	}
	c.mu.Lock()
	quiet := time.Until(c.quietUntil)
	c.mu.Unlock()
	if !wait.For(ctx, quiet) {
		return ctx.Err()
	}

	err := c.route.Send(ctx, p)
	if err != nil && ctx.Err() != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if refusal, ok := errors.AsType[*RefusalError](err); ok && refusal.RetryAfter > 0 {
		c.quietUntil = time.Now().Add(refusal.RetryAfter) // for every device
	}
	if err != nil && !c.failing {
		c.log.Warn("a delivery failed; trying again", "error", err)
	} else if err == nil && c.failing {
		c.log.Info("deliveries succeed again")
	}
	if c.failing = err != nil; !c.failing {
		c.succeeded = time.Now()
	}
	c.Metrics.attempts.WithLabelValues(c.route.Name, map[bool]string{true: "failed", false: "delivered"}[c.failing]).Inc()
	return err
}

func (c *courier) abandon(ctx context.Context, p Parcel, attempts int, cause error) error {
	var out device.Output
	device.Emit(&out, stream.Message{Topic: stream.Undelivered, User: p.Event.Data.User}, event.DeliveryFailed, p.Event.Source,
		time.Now().UnixMilli(), 0,
		event.Failure{User: p.Event.Data.User, Destination: c.route.Name, Attempts: attempts, Detail: cause.Error(), Event: p.Raw})
	if err := c.Broker.Publish(ctx, out.Messages); err != nil {
		return err
	}
	c.log.Error("gave up on an event, which is now in the undelivered topic", "id", p.Event.ID, "error", cause)
	c.Metrics.attempts.WithLabelValues(c.route.Name, "abandoned").Inc()
	return nil
}

// recallAbandoned takes the route's dead letters for events that have been seen. One
// that was read again and delivered would arrive after its device's later events.
func (c *courier) recallAbandoned(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	since := time.Now().UnixMilli()
	for p, mark := range c.read {
		if mark.Next < c.extents[p].End {
			since = min(since, mark.Clock)
		}
	}
	_, err := topic.Read(ctx, c.Broker, stream.Undelivered, topic.Range{Since: time.UnixMilli(since)}, func(_ int, r stream.Record, _ int64) error {
		var letter event.CloudEvent[event.Failure]
		var lost struct{ ID string }
		if json.Unmarshal(r.Value, &letter) == nil && letter.Data.Destination == c.route.Name && json.Unmarshal(letter.Data.Event, &lost) == nil {
			c.first(lost.ID)
		}
		return nil
	})
	if err != nil { // no reason to hold up a lock
		c.log.Warn("cannot read the undelivered topic, so an event in it may be sent out of order", "error", err)
	}
}
