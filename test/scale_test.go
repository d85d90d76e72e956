package test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/admin/operate"
	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/intake/token"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
	"github.com/bubblemap/bubblemap/internal/run/pipeline"
	"github.com/bubblemap/bubblemap/internal/run/roster"
	"github.com/bubblemap/bubblemap/internal/run/training"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/state/redis"
	"github.com/bubblemap/bubblemap/stream"
)

const scalePartitions = 16

// storedFleet is a Redis full of small devices. Each has a state, a listing and a token,
// and names a model that was trained against the first 24. One in 500 is locked.
type storedFleet struct {
	*testing.B
	operate.Operator
	store state.Store
	log   memory.Log
	size  int
	acts  int // how many users have been locked or erased
}

func userName(i int) string { return fmt.Sprintf("user-%08x", uint32(i)*2654435761) }

func storeFleet(b *testing.B, size int) *storedFleet {
	server := testenv.StartRedis(b)
	store, err := redis.Connect(b.Context(), server.URL(), "bubblemap")
	testenv.Must(b, err)
	b.Cleanup(func() { store.Close() })
	rules, err := config.Defaults().Rules()
	testenv.Must(b, err)
	f := &storedFleet{B: b, store: store, size: size}
	f.Operator = operate.Operator{Store: store, Fleet: &fleet.Fleet{Store: store, Rules: rules}, Output: &f.log, Control: control.Sender{Sink: &f.log, Key: []byte("key")}}
	testenv.Must(b, stored.Settle(b.Context(), store, scalePartitions))
	testenv.Must(b, token.IndexOwners(b.Context(), store))
	var filling errgroup.Group
	for p := range scalePartitions {
		filling.Go(func() error { return f.fill(b.Context(), p) })
	}
	testenv.Must(b, filling.Wait())

	largest := int64(0)
	for _, key := range server.Client.Keys(b.Context(), "*").Val() {
		largest = max(largest, server.Client.HLen(b.Context(), key).Val())
	}
	b.ReportMetric(float64(largest), fmt.Sprint("entries-in-largest-key-", size))
	return f
}

// fill stores one partition's devices, and has a keeper index them.
func (f *storedFleet) fill(ctx context.Context, partition int) error {
	var cohort []uint32
	for i := range 24 {
		cohort = append(cohort, training.Tag(userName(i)))
	}
	lease, err := f.store.Acquire(ctx, partition)
	c := state.Commit{Lease: lease}
	commit := func() {
		if c.Number++; err == nil {
			err = f.store.Commit(ctx, c)
		}
		c.Writes = nil
	}
	for i := partition; i < f.size && err == nil; i += scalePartitions {
		user, s := userName(i), &device.State{}
		if _, err := device.Open(f.Fleet.Rules, user, "phone", s, nil, &device.Output{}); err != nil {
			return err
		}
		s.Models = []device.Model{{Version: 1, Peers: cohort}}
		listing := s.Listing(f.Fleet.Rules)
		listing.Locked = i%500 == 499
		c.Writes = append(c.Writes,
			state.Write{Table: stored.Users, Key: event.Escape(user), Value: stored.Encode(device.User{Devices: map[string]*device.State{"phone": s}})},
			state.Write{Table: stored.Roster, Key: stored.Key(user, "phone"), Value: stored.Encode(listing)})
		if _, _, err = token.Issue(ctx, f.store, token.Grant{User: user, Device: "phone"}, ""); len(c.Writes) >= 1000 {
			commit()
		}
	}
	commit()
	keeper := roster.Keep(ctx, f.store, partition)
	defer keeper.Close()
	for roots := 0; roots < 2 && err == nil; time.Sleep(50 * time.Millisecond) {
		c.Writes, err = keeper.Writes(ctx, nil)
		for _, w := range c.Writes {
			if w.Key == "0" && w.Value != nil {
				roots++
			}
		}
		commit()
	}
	return err
}

func (f *storedFleet) page(q fleet.Query) {
	q.Limit, q.After = 100, "user-4"
	if page, err := f.Fleet.Find(f.Context(), q); err != nil || len(page.Devices) != q.Limit {
		f.Fatalf("a page has %d devices, %v", len(page.Devices), err)
	}
}

func (f *storedFleet) count() {
	if s, err := f.Fleet.Summary(f.Context()); err != nil || s.Devices != f.size {
		f.Fatalf("counted %d devices, %v", s.Devices, err)
	}
}

// nextUser returns one of the first partition who has not been acted on.
func (f *storedFleet) nextUser() string {
	f.acts++
	return userName((100 + f.acts) * scalePartitions)
}

// erase makes the request, and asks once whether it is finished, as the command does.
func (f *storedFleet) erase() {
	user := f.nextUser()
	testenv.Must(f.B, f.Erase(f.Context(), user))
	_, err := f.Erasing(f.Context(), user, time.Now())
	testenv.Must(f.B, err)
}

// takeOver starts a worker on the first partition, and waits for it to publish a lock.
func (f *storedFleet) takeOver(log *memory.Log) {
	sender := control.Sender{Sink: log, Key: f.Control.Key}
	events, err := log.Open(f.Context(), stream.Privilege, 0, int64(len(log.Records(stream.Privilege))))
	testenv.Must(f.B, err)
	testenv.Must(f.B, sender.Send(f.Context(), control.Record{Kind: control.Lock, User: f.nextUser(), Device: "phone"}))
	ctx, stop := context.WithTimeout(f.Context(), time.Minute)
	var worker errgroup.Group
	worker.Go(func() error {
		p := pipeline.Pipeline{Rules: f.Fleet.Rules, Source: log, Control: sender, Output: log, Store: f.store, Log: slog.New(slog.DiscardHandler), Metrics: pipeline.NewMetrics(nil)}
		p.Run(ctx)
		return nil
	})
	_, err = events.Read(ctx)
	stop()
	testenv.Must(f.B, errors.Join(err, worker.Wait()))
}

// BenchmarkFleetSize reports what each request takes with a million devices in Redis,
// and how many times that is of what it takes with 100,000. The two take turns.
func BenchmarkFleetSize(b *testing.B) {
	const turns = 51
	fleets := []*storedFleet{storeFleet(b, 100_000), storeFleet(b, 1_000_000)}
	logs := map[*storedFleet]*memory.Log{fleets[0]: {}, fleets[1]: {}}
	for name, request := range map[string]func(*storedFleet){
		"page":        func(f *storedFleet) { f.page(fleet.Query{}) },
		"locked-page": func(f *storedFleet) { f.page(fleet.Query{Level: len(f.Fleet.Rules.Levels)}) },
		"counts":      (*storedFleet).count,
		"erasure":     (*storedFleet).erase,
		"takeover":    func(f *storedFleet) { f.takeOver(logs[f]) },
	} {
		var took [2][]time.Duration
		for range turns {
			for i, f := range fleets {
				began := time.Now()
				request(f)
				took[i] = append(took[i], time.Since(began))
			}
		}
		small, large := slices.Sorted(slices.Values(took[0]))[turns/2], slices.Sorted(slices.Values(took[1]))[turns/2]
		b.ReportMetric(large.Seconds()*1000, name+"-ms")
		b.ReportMetric(float64(large)/float64(small), name+"-ratio")
	}
}
