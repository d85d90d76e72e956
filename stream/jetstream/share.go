package jetstream

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	js "github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/stream"
)

// Share implements [stream.Source]. The server would give every pin to the
// first worker, so each asks for no more than its share.
func (b *Broker) Share(ctx context.Context, work func(context.Context, stream.Claim)) {
	defer b.joined.Store(false)
	for failing := false; ctx.Err() == nil; wait.For(ctx, min(b.beat(), time.Second)) {
		err := b.share(ctx, work)
		if b.joined.Swap(false) {
			failing = false
		}
		if ctx.Err() != nil {
			return
		}
		if !failing { // an outage is one line in the log
			b.options.Log.Warn("cannot claim partitions from NATS; trying again", "error", err)
		}
		failing = true
		if needsOperator(err) {
			b.refusals.Note(sharing, err)
		}
	}
}

const sharing = "to share the partitions"

// Joined implements [stream.Joiner].
func (b *Broker) Joined() error {
	if !b.joined.Load() {
		return errors.New("the worker has not joined the others on NATS yet")
	}
	return nil
}

// share runs until ctx ends or the server has lost the consumers.
func (b *Broker) share(ctx context.Context, work func(context.Context, stream.Claim)) error {
	tokens, err := b.ensureSmall(ctx, js.StreamConfig{
		Name: b.streamName(claims), Subjects: []string{b.options.Name(claims) + ".*"}, MaxMsgsPerSubject: 1,
	})
	if err != nil {
		return err
	}
	// The server counts the workers for us: each keeps one request waiting on a
	// consumer that never has a message.
	roll, err := tokens.CreateOrUpdateConsumer(ctx, js.ConsumerConfig{
		Durable: "roll", FilterSubject: b.options.Name(claims) + ".none", AckPolicy: js.AckExplicitPolicy,
	})
	for p := 0; p < b.partitions && err == nil; p++ {
		err = claim{b, tokens, p}.create(ctx)
	}
	if err != nil {
		return fmt.Errorf("stream %s: %w", b.streamName(claims), explain(err))
	}
	b.refusals.Note(sharing, nil)
	b.joined.Store(true)

	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()
	q := &quota{partitions: b.partitions, patience: 3 * b.beat(), held: map[int]context.CancelFunc{}}
	q.count(roll.CachedInfo().NumWaiting + 1)
	running.Go(func() { b.announcePresence(ctx, roll) })
	for p := range b.partitions {
		running.Go(func() { b.contend(ctx, claim{b, tokens, p}, q, work) })
	}
	for wait.For(ctx, b.beat()/2) {
		switch latest, err := tokens.Consumer(ctx, "roll"); {
		case err == nil:
			q.count(latest.CachedInfo().NumWaiting)
		case errors.Is(err, js.ErrConsumerNotFound), errors.Is(err, js.ErrStreamNotFound):
			return err
		}
	}
	return nil
}

// announcePresence keeps a request waiting on the consumer by which workers are counted.
func (b *Broker) announcePresence(ctx context.Context, roll js.Consumer) {
	for ctx.Err() == nil {
		began := time.Now()
		request, cancel := context.WithTimeout(ctx, 2*b.beat())
		_, _ = roll.Next(js.FetchContext(request)) // it can only time out
		cancel()
		wait.For(ctx, b.beat()/4-time.Since(began))
	}
}

// contend asks for one partition whenever the quota allows, and works on it for
// as long as it is held.
func (b *Broker) contend(ctx context.Context, c claim, q *quota, work func(context.Context, stream.Claim)) {
	for ctx.Err() == nil {
		if !q.wantsMore() {
			wait.For(ctx, b.beat()/4)
			continue
		}
		consumer, ok := c.pin(ctx)
		if !ok {
			continue
		}
		held, release := context.WithCancel(ctx)
		pinned := true
		if q.take(c.partition, release) {
			var working sync.WaitGroup
			working.Go(func() { work(held, c) })
			pinned = c.keep(held, consumer)
			release()
			working.Wait()
			q.drop(c.partition)
		}
		release()
		if pinned {
			c.unpin()
		}
	}
}

// quota is how many partitions this worker should hold.
type quota struct {
	partitions int
	patience   time.Duration

	mu      sync.Mutex
	counts  [4]int // the latest, since a worker between two requests is missed
	workers int
	grew    time.Time
	held    map[int]context.CancelFunc
}

// count takes the number of workers. If it has risen, this worker goes down to
// an even share, rounded down, so that the newcomer finds something free.
func (q *quota) count(workers int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	copy(q.counts[:], append(q.counts[1:], workers))
	was := q.workers
	if q.workers = max(slices.Max(q.counts[:]), 1); q.workers <= was {
		return
	}
	q.grew = time.Now()
	for p, release := range q.held {
		if len(q.held) > q.limit() {
			release()
			delete(q.held, p)
		}
	}
}

// limit rounds up, for the remainder, once the newcomer has had its turn.
func (q *quota) limit() int {
	if time.Since(q.grew) < q.patience {
		return max(q.partitions/q.workers, 1)
	}
	return (q.partitions + q.workers - 1) / q.workers
}

func (q *quota) wantsMore() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.held) < q.limit()
}

func (q *quota) take(partition int, release context.CancelFunc) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.held) >= q.limit() {
		return false
	}
	q.held[partition] = release
	return true
}

func (q *quota) drop(partition int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	delete(q.held, partition)
}
