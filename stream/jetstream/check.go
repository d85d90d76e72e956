package jetstream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	js "github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/stream"
)

// Check implements [stream.Broker]. Devices write to NATS and not through a worker,
// so it does not wait for a write of its own to fail, and looks at each limit that
// would refuse theirs: the stream's, the account's and the server's.
func (b *Broker) Check(ctx context.Context) (warnings []string, err error) {
	s, err := b.js.Stream(ctx, b.streamName(stream.Telemetry))
	if errors.Is(err, js.ErrStreamNotFound) { // the server lost its files
		return nil, errors.Join(err, b.createAgain(ctx))
	} else if err != nil {
		return nil, fmt.Errorf("NATS: %w", err)
	}
	info := s.CachedInfo()
	if n, err := b.partitionsOf(info.Config); err != nil {
		return nil, err
	} else if n != b.partitions {
		return nil, b.countChanged(b.partitions, n)
	}
	b.noteReplicas(info)
	warnings = b.warnings(info)
	used, limit := b.accountStorage(ctx, info.Config.Replicas)
	if limit > 0 && used > limit/5*4 {
		warnings = append(warnings, "the NATS account has used over 80% of its storage, and will refuse all writes when it is full: "+makeRoom)
	}

	switch {
	case leaderless(info.Cluster):
		err = fmt.Errorf("NATS: stream %s has no leader", info.Config.Name)
	case refusesNew(info):
		err = fmt.Errorf("%w writes: stream %s is full or sealed: raise its limit, or let it discard old records", stream.ErrRefused, info.Config.Name)
	case full(used, limit, info.Config.Replicas):
		err = fmt.Errorf("%w writes: the NATS account's storage is full, with %d of %d bytes used: %s", stream.ErrRefused, used, limit, makeRoom)
	default:
		err = b.probeWrite(ctx)
	}
	return warnings, cmp.Or(err, b.refusals.Err())
}

func (b *Broker) warnings(info *js.StreamInfo) (warnings []string) {
	c, held := info.Config, info.State
	warn := func(when bool, format string, args ...any) {
		if when {
			warnings = append(warnings, "stream "+c.Name+" "+fmt.Sprintf(format, args...))
		}
	}
	warn(c.MaxAge > 0 && c.MaxAge < stream.MinRetention,
		"has a retention of only %v, and a longer outage or an older backup cannot be recovered from", c.MaxAge)
	warn(c.MaxBytes > 0 && c.MaxBytes != b.options.MaxBytes || c.MaxMsgs > 0 || c.MaxMsgsPerSubject > 0,
		"has a size limit, which may cut its retention short")
	warn(full(int64(held.Bytes), c.MaxBytes, 1) && held.LastTime.Sub(held.FirstTime) < stream.MinRetention,
		"has reached its size limit with less than %v of telemetry, and a longer outage or an older backup cannot be recovered from", stream.MinRetention)
	warn(c.MaxBytes <= 0 && b.options.MaxBytes > 0,
		"has no size limit, since topics.max_bytes applies only to a new stream: set it with `nats stream edit --max-bytes`")
	warn(c.Retention != js.LimitsPolicy, "deletes what has been read, so its retention allows no recovery")
	warn(c.Storage != js.FileStorage, "is kept in memory, and a restart loses it")
	for name, replicas := range b.fewReplicas.Range {
		warnings = append(warnings, fmt.Sprintf("stream %s has %d replicas in a cluster; use 3, with `nats stream edit --replicas 3`", name, replicas))
	}
	slices.Sort(warnings)
	return warnings
}

// noteReplicas remembers a stream that the loss of one server of its cluster would stop.
func (b *Broker) noteReplicas(info *js.StreamInfo) {
	if info.Cluster != nil && info.Cluster.Name != "" && info.Config.Replicas < wantedReplicas {
		b.fewReplicas.Store(info.Config.Name, info.Config.Replicas)
	} else {
		b.fewReplicas.Delete(info.Config.Name)
	}
}

// full reports whether a limit leaves no room for the copies of a large batch. Usage
// never reaches the limit itself, since the write that would pass it is refused.
func full(used, limit int64, replicas int) bool {
	return limit > 0 && limit-used < min(int64(replicas)*event.MaxBatchBytes, limit/10)
}

func refusesNew(info *js.StreamInfo) bool {
	c, held := info.Config, info.State
	atLimit := full(int64(held.Bytes), c.MaxBytes, 1) || c.MaxMsgs > 0 && int64(held.Msgs) >= c.MaxMsgs
	return c.Sealed || c.Discard == js.DiscardNew && atLimit
}

// accountStorage returns the bytes on disk that the account uses and may use, over all
// replicas. The limit is not positive if there is none, or if NATS does not tell.
func (b *Broker) accountStorage(ctx context.Context, replicas int) (used, limit int64) {
	if time.Now().UnixNano() < b.askAccountAt.Load() {
		return 0, 0
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	account, err := b.js.AccountInfo(ctx)
	if err != nil {
		// A user who may not ask gets no answer, and each attempt is a line in two logs.
		if errors.Is(b.conn.LastError(), nats.ErrPermissionViolation) {
			b.askAccountAt.Store(time.Now().Add(10 * time.Minute).UnixNano())
		}
		return 0, 0
	}
	if tier, ok := account.Tiers["R"+strconv.Itoa(replicas)]; ok { // whose limit is for one replica
		return int64(tier.Store), tier.Limits.MaxStore * int64(replicas)
	}
	return int64(account.Store), account.Limits.MaxStore
}

// probeWrite replaces one empty record beside the partitions' tokens. Only a write
// reveals that a server's own store is full, since clients cannot ask for its limit.
func (b *Broker) probeWrite(ctx context.Context) error {
	if !b.joined.Load() { // the stream may not exist
		return nil
	}
	_, err := b.js.Publish(ctx, b.options.Name(claims)+".probe", nil)
	if refusesWrites(err) {
		return fmt.Errorf("%w writes: %w", stream.ErrRefused, explain(err))
	} else if err != nil {
		return fmt.Errorf("NATS takes no writes: %w", err)
	}
	return nil
}
