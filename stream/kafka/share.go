package kafka

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/stream"
)

const sharing = "to share the partitions"

// Share implements [stream.Source], with a consumer group named as the prefix. The work
// on a partition that stays with this worker goes on through a rebalance.
func (b *Broker) Share(ctx context.Context, work func(context.Context, stream.Claim)) {
	m := &member{
		broker: b, topic: b.options.Name(stream.Telemetry), work: work,
		held: map[int]holding{}, rejoin: make(chan struct{}, 1), acking: make(chan struct{}, 1), asking: make(chan struct{}, 4),
	}
	lease := b.options.Lease
	group, err := kafkago.NewConsumerGroup(kafkago.ConsumerGroupConfig{
		ID: b.options.Prefix, Brokers: []string{anyBroker}, Dialer: b.dialer, Topics: []string{m.topic},
		// The group falls back on ranges while it has a worker of the first release.
		GroupBalancers: []kafkago.GroupBalancer{m, kafkago.RangeGroupBalancer{}},
		SessionTimeout: lease, RebalanceTimeout: lease, HeartbeatInterval: lease / 6,
		JoinGroupBackoff: min(lease/6, time.Second), WatchPartitionChanges: true, PartitionWatchInterval: lease,
	})
	if err != nil {
		for ok := true; ok; ok = wait.For(ctx, time.Second) {
			b.refusals.Note(sharing, err)
		}
		return
	}
	defer group.Close() // leaves the group
	defer m.working.Wait()
	var failingSince time.Time
	for {
		generation, err := group.Next(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err == nil:
			failingSince = time.Time{}
			b.refusals.Note(sharing, nil)
			b.joined.Store(true)
			m.begin(ctx, generation)
			continue
		case errors.Is(err, kafkago.RebalanceInProgress):
			wait.For(ctx, 10*time.Millisecond)
			continue
		}
		m.keepOnly(nil) // kafka-go has left the group
		if failingSince.IsZero() {
			failingSince = time.Now()
			b.options.Log.Warn("cannot join the Kafka consumer group; trying again", "error", err)
		}
		if refusal := b.groupRefusal(err, time.Since(failingSince)); refusal != nil {
			b.refusals.Note(sharing, refusal)
		}
	}
}

// Joined implements [stream.Joiner].
func (b *Broker) Joined() error {
	if b.joined.Load() {
		return nil
	}
	return cmp.Or(b.refusals.Err(), errors.New("the worker has not joined the Kafka consumer group yet"))
}

// groupRefusal says what an operator must mend, or returns nil if the failure to join
// may still pass.
func (b *Broker) groupRefusal(err error, lasted time.Duration) error {
	switch {
	case errors.Is(err, kafkago.InvalidSessionTimeout):
		return fmt.Errorf("topics.lease is %v, and must lie between the brokers' group.min.session.timeout.ms and group.max.session.timeout.ms", b.options.Lease)
	case errors.Is(err, kafkago.GroupAuthorizationFailed):
		return fmt.Errorf("an ACL must allow Read on the group %s", b.options.Prefix)
	case errors.Is(err, kafkago.TopicAuthorizationFailed):
		return fmt.Errorf("an ACL must allow Read on the topic %s", b.options.Name(stream.Telemetry))
	case errors.Is(err, kafkago.InconsistentGroupProtocol):
		return fmt.Errorf("another program uses the group %s", b.options.Prefix)
	case lasted < 30*time.Second:
		return nil
	case errors.Is(err, kafkago.GroupCoordinatorNotAvailable):
		return fmt.Errorf("the group %s has no coordinator, as when there are fewer brokers than offsets.topic.replication.factor", b.options.Prefix)
	}
	return err
}

// member is this worker's place in the group. It is also the group's balancer, since
// the assignment depends on what it holds.
type member struct {
	broker  *Broker
	topic   string
	work    func(context.Context, stream.Claim)
	working sync.WaitGroup

	generation atomic.Pointer[kafkago.Generation] // the latest
	rejoin     chan struct{}                      // holds a wake-up once partitions have been given up
	asking     chan struct{}                      // a semaphore, since each request in flight takes a connection
	// acking is held for a commit of offsets. They share one connection, on which
	// kafka-go spins while it waits behind another's reply.
	acking chan struct{}

	mu   sync.Mutex
	held map[int]holding // until the work has returned
}

// holding is the work on a partition, which is on its way out once ctx has ended.
type holding struct {
	ctx  context.Context
	stop context.CancelFunc
}

// begin starts and stops work to match a generation's assignment.
func (m *member) begin(ctx context.Context, generation *kafkago.Generation) {
	m.generation.Store(generation)
	var given []int
	for _, assigned := range generation.Assignments[m.topic] {
		given = append(given, assigned.ID)
	}
	m.keepOnly(given)
	for _, partition := range given {
		m.start(ctx, partition)
	}
	generation.Start(func(current context.Context) { // returning ends the generation
		select {
		case <-current.Done():
		case <-m.rejoin:
			if ctx.Err() != nil { // the member is leaving instead
				<-current.Done()
			}
		}
		// A rebalance takes a lease at most. A member that is not back well after that is
		// cut off from the group, and others have its partitions.
		time.AfterFunc(2*m.broker.options.Lease, func() {
			if m.generation.Load() == generation {
				m.keepOnly(nil)
			}
		})
	})
}

// start begins the work on a partition, unless it is held already.
func (m *member) start(ctx context.Context, partition int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if _, ok := m.held[partition]; ok {
		return
	}
	ctx, stop := context.WithCancel(ctx)
	m.held[partition] = holding{ctx, stop}
	m.working.Go(func() {
		m.work(ctx, claim{m, partition})
		<-ctx.Done()
		m.release(partition)
	})
}

func (m *member) keepOnly(partitions []int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for partition, h := range m.held {
		if !slices.Contains(partitions, partition) {
			h.stop()
		}
	}
}

// release follows the end of a partition's work. After the last of those that were
// stopped, the member joins again, so that the group can give them to others.
func (m *member) release(partition int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.held, partition)
	for _, h := range m.held {
		if h.ctx.Err() != nil {
			return
		}
	}
	select {
	case m.rejoin <- struct{}{}:
	default:
	}
}

func (*member) ProtocolName() string { return "bubblemap-sticky" }

// UserData is called for each join, and lists the partitions that are held.
func (m *member) UserData() ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	select {
	case <-m.rejoin: // this join tells the group already
	default:
	}
	return json.Marshal(slices.Sorted(maps.Keys(m.held)))
}

func (*member) AssignGroups(members []kafkago.GroupMember, partitions []kafkago.Partition) kafkago.GroupMemberAssignments {
	return assign(members, partitions)
}

type claim struct {
	member    *member
	partition int
}

func (c claim) Partition() int { return c.partition }

// Ack fails during a rebalance.
func (c claim) Ack(ctx context.Context, position int64) error {
	select {
	case c.member.acking <- struct{}{}:
		defer func() { <-c.member.acking }()
	case <-ctx.Done():
		return ctx.Err()
	}
	return c.member.generation.Load().CommitOffsets(map[string]map[int]int64{c.member.topic: {c.partition: position}})
}

func (c claim) Acked(ctx context.Context) (position int64, err error) {
	b, topic := c.member.broker, c.member.topic
	select {
	case c.member.asking <- struct{}{}:
		defer func() { <-c.member.asking }()
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	err = retry(ctx, time.Second, dropped, func() error {
		reply, err := b.client.OffsetFetch(ctx, &kafkago.OffsetFetchRequest{GroupID: b.options.Prefix, Topics: map[string][]int{topic: {c.partition}}})
		if err != nil {
			return err
		}
		for _, p := range reply.Topics[topic] {
			position, err = max(p.CommittedOffset, 0), p.Error
		}
		return errors.Join(reply.Error, err)
	})
	return position, err
}
