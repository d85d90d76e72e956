package bench

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	goredis "github.com/redis/go-redis/v9"
	"golang.org/x/sync/errgroup"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/learn/vector"
	"github.com/bubblemap/bubblemap/stream"
)

// consume gives each partition a goroutine that passes its records to a handler
// of its own, and acknowledges as often as the pipeline does. It returns the
// cycles a second.
func (r *rig) consume(ctx context.Context, b backlog, handler func() func(context.Context, stream.Record) error) (float64, error) {
	g := newGate(r.broker)
	ctx, stop := context.WithCancelCause(ctx)
	var consumers errgroup.Group
	consumers.Go(func() error {
		r.broker.Share(ctx, func(ctx context.Context, claim stream.Claim) {
			if err := consumePartition(ctx, g, claim, handler()); ctx.Err() == nil {
				stop(err)
			}
		})
		return nil
	})
	defer func() { stop(nil); _ = consumers.Wait() }()
	if _, err := g.pass(ctx, b.warm); err != nil {
		return 0, err
	}
	liveHeap()
	took, err := g.pass(ctx, b.all)
	return float64(b.cycles) / took.Seconds(), err
}

func consumePartition(ctx context.Context, g *gate, claim stream.Claim, handle func(context.Context, stream.Record) error) error {
	reader, err := g.Open(ctx, stream.Telemetry, claim.Partition(), 0)
	if err != nil {
		return err
	}
	defer reader.Close()
	for acked := time.Now(); ; {
		records, err := reader.Read(ctx)
		for i := 0; i < len(records) && err == nil; i++ {
			err = handle(ctx, records[i])
		}
		if err == nil && time.Since(acked) > 500*time.Millisecond {
			acked, err = time.Now(), claim.Ack(ctx, 0) // 0, so that the pipeline finds no sign of lost state
		}
		if err != nil {
			return err
		}
	}
}

func (r *rig) bare(ctx context.Context, b backlog) (float64, error) {
	return r.consume(ctx, b, func() func(context.Context, stream.Record) error {
		return func(context.Context, stream.Record) error { return nil }
	})
}

// conventional is the same operators as one would first write the consumer. It
// keeps models and open cycles in memory, as ours does.
func (r *rig) conventional(ctx context.Context, b backlog) (float64, error) {
	defer vector.UsePortable()()
	return r.consume(ctx, b, func() func(context.Context, stream.Record) error {
		var out device.Output
		devices := map[string]*device.Device{}
		return func(ctx context.Context, record stream.Record) (err error) {
			var batch event.Batch
			if err := json.Unmarshal(record.Value, &batch); err != nil {
				return err
			}
			d, key := devices[batch.User], r.prefix+":conventional"
			if d == nil {
				n, _ := strconv.Atoi(batch.User[len("user-"):])
				var used []string
				for _, scheme := range r.rules.Schemes {
					used = append(used, scheme.Name())
				}
				s := &device.State{Training: device.Training{Models: []device.Model{{Schemes: used}}}}
				if d, err = device.Open(r.rules, batch.User, batch.Device, s, r.workload[n%len(r.workload)].model, &out); err != nil {
					return err
				}
				d.Enrolment.Manual, devices[batch.User] = true, d
			}
			if saved, err := r.redis.HGet(ctx, key, batch.User).Bytes(); err == nil {
				if err := stored.Decode(saved, new(device.State)); err != nil {
					return err
				}
			} else if !errors.Is(err, goredis.Nil) {
				return err
			}
			out.Reset()
			d.Apply(recording.Entry{Batch: &batch, LogTime: record.Time}, record.Offset)
			return errors.Join(r.redis.HSet(ctx, key, batch.User, stored.Encode(d.State)).Err(), r.broker.Publish(ctx, out.Messages))
		}
	})
}

// redisCommits returns how many fenced writes of 300 bytes Redis takes a second,
// 128 to a round trip, with an outbox entry for one in twenty.
func (r *rig) redisCommits(ctx context.Context, devices int) (float64, error) {
	const depth = 128
	sha, err := r.redis.ScriptLoad(ctx, `
		if (redis.call('HGET', KEYS[1], 'epoch') or '0') ~= ARGV[1] then return 0 end
		redis.call('HSET', KEYS[1], ARGV[2], ARGV[3])
		if ARGV[4] == '1' then redis.call('RPUSH', KEYS[2], ARGV[3]) end
		return 1`).Result()
	value, count, began := make([]byte, 300), 0, time.Now()
	for ; count < 30*devices && err == nil; count += depth {
		_, err = r.redis.Pipelined(ctx, func(p goredis.Pipeliner) error {
			for i := count; i < count+depth; i++ {
				tag := fmt.Sprint(r.prefix, ":{", i%16, "}:")
				p.EvalSha(ctx, sha, []string{tag + "bare", tag + "bare-outbox"}, 0, i%devices, value, i%20 == 0)
			}
			return nil
		})
	}
	return float64(count) / time.Since(began).Seconds(), err
}
