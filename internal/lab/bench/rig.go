package bench

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	goredis "github.com/redis/go-redis/v9"
	kafkago "github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/embedded"
	"github.com/bubblemap/bubblemap/internal/infra/redisurl"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/state/redis"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/jetstream"
	"github.com/bubblemap/bubblemap/stream/kafka"
)

// startRedis runs a redis-server that saves nothing.
func startRedis(ctx context.Context, dir string) (url string, stop func(), err error) {
	address, err := freeAddress()
	if err != nil {
		return "", nil, err
	}
	url = "redis://" + address
	_, port, _ := net.SplitHostPort(address)
	server := exec.Command("redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", dir)
	if err := server.Start(); err != nil {
		return "", nil, fmt.Errorf("install redis-server, or give --state: %w", err)
	}
	stop = func() { _, _ = server.Process.Kill(), server.Wait() }
	for began := time.Now(); ; {
		client, err := redisurl.Open(ctx, url)
		if err == nil {
			return url, stop, client.Close()
		}
		if time.Since(began) > 10*time.Second || !wait.For(ctx, 20*time.Millisecond) {
			stop()
			return "", nil, err
		}
	}
}

// rig is a fresh broker, and keys of its own in Redis, for one measurement.
type rig struct {
	*bench
	url, prefix string
	broker      stream.Broker
	store       state.Store
	redis       goredis.UniversalClient
	undo        []func() error
}

// brokerKind is which broker a rig has.
type brokerKind int

const (
	noBroker brokerKind = iota
	embeddedNATS
	fakeKafka
	givenKafka
)

// withRig runs a measurement, and leaves nothing behind.
func (b *bench) withRig(ctx context.Context, stage string, kind brokerKind, measure func(*rig) error) (err error) {
	b.Stage(stage)
	r := &rig{bench: b, prefix: "bench-" + strings.ToLower(rand.Text()[:8])}
	defer func() {
		for i := len(r.undo) - 1; i >= 0; i-- {
			err = cmp.Or(err, r.undo[i]())
		}
	}()
	if err := cmp.Or(r.openBroker(ctx, kind), r.openStore(ctx)); err != nil {
		return err
	}
	return measure(r)
}

func (r *rig) openBroker(ctx context.Context, kind brokerKind) (err error) {
	options := stream.Defaults()
	switch kind {
	case noBroker:
		return nil
	case givenKafka:
		options.Prefix = r.prefix
		r.undo = append(r.undo, func() error { return deleteTopics(r.Kafka, options) })
		r.broker, err = kafka.Connect(ctx, "kafka://"+strings.Join(r.Kafka, ","), options)
	case fakeKafka:
		cluster, failed := kfake.NewCluster(kfake.NumBrokers(1))
		if failed != nil {
			return failed
		}
		r.undo = append(r.undo, func() error { cluster.Close(); return nil })
		r.broker, err = kafka.Connect(ctx, "kafka://"+cluster.ListenAddrs()[0], options)
	case embeddedNATS:
		dir, failed := os.MkdirTemp(r.dir, "nats")
		if failed != nil {
			return failed
		}
		server, failed := embedded.StartNATS(dir, "127.0.0.1:0", nil, options.Log)
		if failed != nil {
			return failed
		}
		r.url, r.undo = server.URL(), append(r.undo, func() error { return os.RemoveAll(dir) }, server.Close)
		r.broker, err = jetstream.Connect(ctx, r.url, options)
	}
	if err == nil {
		r.undo = append(r.undo, r.broker.Close)
	}
	return err
}

func deleteTopics(brokers []string, options stream.Options) error {
	transport, request := &kafkago.Transport{}, &kafkago.DeleteTopicsRequest{}
	defer transport.CloseIdleConnections()
	for _, topic := range stream.Topics() {
		request.Topics = append(request.Topics, options.Name(topic))
	}
	client := &kafkago.Client{Addr: kafkago.TCP(brokers...), Transport: transport, Timeout: 30 * time.Second}
	reply, err := client.DeleteTopics(context.Background(), request)
	if err == nil {
		err = errors.Join(slices.Collect(maps.Values(reply.Errors))...)
	}
	if err != nil {
		return fmt.Errorf("deleting the Kafka topics %s.*: %w", options.Prefix, err)
	}
	return nil
}

func (r *rig) openStore(ctx context.Context) (err error) {
	if r.redis, err = redisurl.Open(ctx, r.State); err != nil {
		return err
	}
	r.undo = append(r.undo, r.redis.Close, r.deleteKeys)
	if r.store, err = redis.Connect(ctx, r.State, r.prefix); err == nil {
		r.undo = append(r.undo, r.store.Close)
	}
	return err
}

func (r *rig) deleteKeys() error {
	empty := func(ctx context.Context, node *goredis.Client) error {
		keys := node.Scan(ctx, 0, r.prefix+":*", 1000).Iterator()
		for key := range keys.Vals(ctx) {
			node.Unlink(ctx, key)
		}
		return keys.Err()
	}
	if cluster, ok := r.redis.(*goredis.ClusterClient); ok {
		return cluster.ForEachMaster(context.Background(), empty)
	}
	return empty(context.Background(), r.redis.(*goredis.Client))
}

// enrolled returns a device that has been sent its model, and nothing else.
func (b *bench) enrolled(user string, model []byte, out *device.Output) (*device.Device, error) {
	d, err := device.Open(b.rules, user, "phone", &device.State{}, nil, out)
	if err != nil {
		return nil, err
	}
	if flaws := d.Apply(recording.Entry{Control: &control.Record{Kind: control.Model, T: epoch, Model: model}}, 0); len(flaws) > 0 {
		return nil, errors.New(flaws[0].Detail)
	}
	return d, nil
}

// enrol stores each device as the pipeline would have, had it been sent its model.
func (r *rig) enrol(ctx context.Context, devices int) error {
	people := len(r.workload)
	users, models := make([][]byte, people), make([][]byte, people)
	for i, p := range r.workload {
		d, err := r.enrolled("", p.model, &device.Output{})
		if err != nil {
			return err
		}
		s := d.State
		s.Next = 0
		users[i], models[i] = stored.Encode(device.User{Devices: map[string]*device.State{"phone": s}}), stored.Encode(p.model)
	}
	commits := map[int]*state.Commit{}
	for i := range devices {
		partition := r.broker.Partition(user(i))
		if commits[partition] == nil {
			lease, err := r.store.Acquire(ctx, partition)
			if err != nil {
				return err
			}
			commits[partition] = &state.Commit{Lease: lease}
		}
		c := commits[partition]
		c.Number, c.Writes = c.Number+1, []state.Write{
			{Table: stored.Users, Key: user(i), Value: users[i%people]},
			{Table: stored.Models, Key: stored.ModelKey(user(i), "phone", 1), Value: models[i%people]},
		}
		if err := r.store.Commit(ctx, *c); err != nil {
			return err
		}
	}
	return nil
}

// publish sends every device's records from one number up to another, in turn,
// and returns where the partitions then end.
func (r *rig) publish(ctx context.Context, f feed, devices, from, to int) ([]stream.Extent, error) {
	var queue []stream.Message
	for i := from * devices; i < to*devices; i++ {
		if queue = append(queue, f(i%devices, i/devices)); len(queue) == 1000 || i == to*devices-1 {
			if err := r.broker.Publish(ctx, queue); err != nil {
				return nil, err
			}
			queue = queue[:0]
		}
	}
	return r.broker.Extents(ctx, stream.Telemetry)
}
