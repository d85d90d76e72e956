package streamtest

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/stream"
)

const partitions = 6

// Broker tests an adapter for a broker. Each case uses a prefix of its own.
func Broker(t *testing.T, connect func(context.Context, stream.Options) (stream.Broker, error)) {
	fresh := func(t *testing.T) deployment {
		options := stream.Defaults()
		options.Prefix, options.Partitions, options.Lease = "t"+strings.ToLower(rand.Text()), partitions, 3*time.Second
		d := deployment{T: t, another: func() stream.Broker {
			b, err := connect(t.Context(), options)
			must(t, err)
			t.Cleanup(func() { _ = b.Close() })
			return b
		}}
		d.broker = d.another()
		return d
	}
	Log(t, func(t *testing.T) (stream.Sink, Opener) {
		d := fresh(t)
		return d.broker, func(user string) stream.Reader { return d.open(user, 0) }
	})
	for name, run := range map[string]func(deployment){
		"any id has a partition, and stays text": anyID,
		"reading starts at an offset or a time":  seeking,
		"events keep their order":                eventOrder,
		"a message can be too large":             tooLarge,
		"all who ask get the same secret":        secret,
		"workers share the partitions":           sharing,
	} {
		t.Run(name, func(t *testing.T) { run(fresh(t)) })
	}
}

type deployment struct {
	*testing.T
	broker  stream.Broker
	another func() stream.Broker
}

func (d deployment) open(user string, from int64) stream.Reader {
	reader, err := d.broker.Open(d.Context(), stream.Telemetry, d.broker.Partition(user), from)
	must(d.T, err)
	return reader
}

func (d deployment) publish(messages ...stream.Message) {
	must(d.T, d.broker.Publish(d.Context(), messages))
}

func (d deployment) extent(user string) stream.Extent {
	extents, err := d.broker.Extents(d.Context(), stream.Telemetry)
	if must(d.T, err); len(extents) != partitions {
		d.Fatalf("%d partitions, want %d", len(extents), partitions)
	}
	return extents[d.broker.Partition(user)]
}

func anyID(d deployment) {
	used := map[int]bool{}
	for _, user := range []string{"a.b@example.com", "*", ">", "a b\r\n", "%41", "A", "名前", strings.Repeat("é", 64), "-_"} {
		began, from := time.Now(), d.extent(user).End
		d.publish(message(user, "1"))
		r := read(d.T, d.open(user, from), 1)[0]
		if r.User != event.Escape(user) || r.Time < began.UnixMilli()-1 || r.Time > time.Now().UnixMilli() {
			d.Errorf("%q came back as %q at %d", user, r.User, r.Time)
		}
		used[d.broker.Partition(user)] = true
	}
	if len(used) < 2 {
		d.Error("all users are in one partition")
	}
}

func seeking(d deployment) {
	if e := d.extent("alice"); e.End != e.First || e.Trimmed {
		d.Errorf("an empty partition has the extent %+v", e)
	}
	d.publish(message("alice", "1"), message("alice", "2"))
	time.Sleep(5 * time.Millisecond) // so that the log's clock tells the two apart
	between := time.Now()
	waiting := d.open("alice", d.extent("alice").End)
	d.publish(message("alice", "3"))
	if got := values(read(d.T, waiting, 1)); got != "3" {
		d.Errorf("a reader at the end read %q", got)
	}

	all := read(d.T, d.open("alice", 0), 3)
	if e := d.extent("alice"); e.End != all[2].Offset+1 || e.First > all[0].Offset {
		d.Errorf("the extent is %+v, and the last offset %d", e, all[2].Offset)
	}
	if got := values(read(d.T, d.open("alice", all[1].Offset), 2)); got != "2 3" {
		d.Errorf("from the second offset, read %q", got)
	}
	for at, want := range map[time.Time]int64{between: all[2].Offset, time.Now().Add(time.Hour): all[2].Offset + 1} {
		if got, err := d.broker.Find(d.Context(), stream.Telemetry, d.broker.Partition("alice"), at); got != want || err != nil {
			d.Errorf("found %d, %v, want %d", got, err, want)
		}
	}
}

func eventOrder(d deployment) {
	var messages []stream.Message
	for i := range 300 {
		messages = append(messages, stream.Message{
			Topic: stream.Privilege, User: fmt.Sprint("u", i%7), Device: "phone", ID: fmt.Sprint(i), Value: fmt.Appendf(nil, "%03d", i),
		})
	}
	d.publish(messages...)
	extents, err := d.broker.Extents(d.Context(), stream.Privilege)
	must(d.T, err)
	total, last := 0, map[string][]byte{}
	for p, e := range extents {
		reader, err := d.broker.Open(d.Context(), stream.Privilege, p, 0)
		must(d.T, err)
		for _, r := range read(d.T, reader, int(e.End-e.First)) {
			if total++; bytes.Compare(r.Value, last[r.User]) <= 0 {
				d.Errorf("%s has %s after %s", r.User, r.Value, last[r.User])
			}
			last[r.User] = r.Value
		}
	}
	if total != len(messages) || len(last) != 7 {
		d.Errorf("read %d events of %d users", total, len(last))
	}
}

func tooLarge(d deployment) {
	if err := d.broker.Publish(d.Context(), []stream.Message{message("alice", strings.Repeat("x", 2<<20))}); !errors.Is(err, stream.ErrTooLarge) {
		d.Errorf("2 MB gave %v", err)
	}
	d.publish(message("alice", "1"))
}

func secret(d deployment) {
	secrets := make([][]byte, 3)
	var asking sync.WaitGroup
	for i := range secrets {
		b := d.another()
		asking.Go(func() {
			var err error
			if secrets[i], err = b.Secret(d.Context()); err != nil {
				d.Error(err)
			}
		})
	}
	asking.Wait()
	if len(secrets[0]) < 32 || len(slices.CompactFunc(secrets, bytes.Equal)) != 1 {
		d.Errorf("the secrets are %q", secrets)
	}
}

func sharing(d deployment) {
	var mu sync.Mutex
	holders := map[stream.Claim]int{}
	join := func(worker int) (leave func()) {
		ctx, stop := context.WithCancel(d.Context())
		var running sync.WaitGroup
		b := d.another()
		running.Go(func() {
			b.Share(ctx, func(ctx context.Context, claim stream.Claim) {
				mu.Lock()
				holders[claim] = worker
				mu.Unlock()
				<-ctx.Done()
				mu.Lock()
				delete(holders, claim)
				mu.Unlock()
			})
		})
		leave = func() { stop(); running.Wait() }
		d.Cleanup(leave)
		return leave
	}
	// settled returns the claim on partition 0, once each worker has its share.
	settled := func(shares ...int) stream.Claim {
		d.Helper()
		for began := time.Now(); ; time.Sleep(20 * time.Millisecond) {
			got, claims := make([]int, len(shares)), map[int]stream.Claim{}
			mu.Lock()
			for claim, worker := range holders {
				got[worker]++
				claims[claim.Partition()] = claim
			}
			mu.Unlock()
			if slices.Equal(got, shares) && len(claims) == partitions {
				return claims[0]
			} else if time.Since(began) > patience {
				d.Fatalf("the shares are %v, want %v", got, shares)
			}
		}
	}

	leave := join(0)
	claim := settled(6)
	if acked, err := claim.Acked(d.Context()); acked != 0 || err != nil {
		d.Errorf("at first, acked %d, %v", acked, err)
	}
	must(d.T, claim.Ack(d.Context(), 42))
	join(1)
	settled(3, 3)
	join(2)
	settled(2, 2, 2)
	leave()
	if acked, err := settled(0, 3, 3).Acked(d.Context()); acked != 42 || err != nil {
		d.Errorf("the next owner sees %d, %v", acked, err)
	}
}
