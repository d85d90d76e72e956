package test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

// lockedFleet is a running service in which "a" has been locked.
type lockedFleet struct {
	*shell
	worker *worker
	redis  *testenv.Redis
	nats   jetstream.JetStream
}

func newLockedFleet(t *testing.T) lockedFleet {
	url, redis := testenv.StartNATS(t, nil).ClientURL(), testenv.StartRedis(t)
	conn, err := nats.Connect(url)
	testenv.Must(t, err)
	t.Cleanup(conn.Close)
	f := lockedFleet{shell: newShell(t, onePartition(quick), "--stream", url, "--state", redis.URL()), redis: redis}
	f.nats, _ = jetstream.New(conn)
	f.worker = f.start()
	f.run("publish", f.write("theft.jsonl", theft("a", 0)))
	f.awaitEvents(f.run("replay", "theft.jsonl"))
	testenv.Eventually(t, func() error { // all 12 records, and the tick that closed the last cycle
		var acked int
		claims, err := f.nats.Stream(t.Context(), "BUBBLEMAP_PARTITIONS")
		if err != nil {
			return err
		}
		token, err := claims.GetLastMsgForSubject(t.Context(), "bubblemap.partitions.0")
		if err != nil {
			return err
		}
		if _, _ = fmt.Sscan(string(token.Data), &acked); acked < 14 {
			return fmt.Errorf("the position is acknowledged up to %d", acked)
		}
		return nil
	})
	return f
}

// unlock checks that a passcode gives the next event in the sequence.
func (f lockedFleet) unlock() {
	f.run("publish", f.write("passcode.jsonl", script("a", 30, "ok")))
	f.awaitEvents(newShell(f.T, quick).run("replay", f.path("theft.jsonl"), f.path("passcode.jsonl")))
}

func TestAnEmptiedStoreIsRebuiltFromTheLog(t *testing.T) {
	t.Parallel()
	f := newLockedFleet(t)
	testenv.Must(t, f.redis.Client.FlushAll(t.Context()).Err())
	f.unlock()
	testenv.Must(t, f.worker.logged("rebuilding from the log")())
}

func TestStatusShowsAnUnreadableUser(t *testing.T) {
	t.Parallel()
	f := newLockedFleet(t)
	testenv.Must(t, f.redis.Client.HSet(t.Context(), "bubblemap:{0}:users", "a", "garbage").Err())
	testenv.Must(t, contains(f.run("status"), "unreadable"))
}

func TestLostStateBeyondTheLogIsNotAFreshStart(t *testing.T) {
	t.Parallel()
	f := newLockedFleet(t)
	before := f.run("events")
	testenv.Must(t, f.worker.Terminate())
	testenv.Must(t, f.redis.Client.FlushAll(t.Context()).Err())
	telemetry, err := f.nats.Stream(t.Context(), "BUBBLEMAP_TELEMETRY")
	testenv.Must(t, err)
	testenv.Must(t, telemetry.Purge(t.Context()))
	f.run("publish", f.write("b.jsonl", theft("b", 0)))

	w := f.launch()
	testenv.Eventually(t, func() error { return contains(fmt.Sprint(w.ready()), "the log no longer reaches back") })
	testenv.Must(t, sameEvents(f.run("events"), before))
	testenv.Must(t, w.Terminate())
	f.start("--accept-state-loss")
	f.awaitEvents(before + f.run("replay", "b.jsonl"))
}

func TestAReplacedLogKeepsTheState(t *testing.T) {
	t.Parallel()
	f := newLockedFleet(t)
	testenv.Must(t, f.worker.Terminate())
	testenv.Must(t, f.nats.DeleteStream(t.Context(), "BUBBLEMAP_TELEMETRY"))
	// The passcode gets the first offset again, and the new log is longer than the old.
	f.run("publish", f.write("new.jsonl", script("a", 30, "ok")+script("b", 0, slices.Repeat([]any{0.1}, 20)...)))
	w := f.start()
	f.awaitEvents(f.run("replay", "theft.jsonl", "new.jsonl"))
	testenv.Must(t, w.logged("replaced")())
}

func TestAWebhookSkipsNothingThatTakesTheOffsetsOfLostEvents(t *testing.T) {
	t.Parallel()
	mdm, url := newReceiver(t), testenv.StartNATS(t, nil).ClientURL()
	s := newShell(t, hook(mdm, ""), "--stream", url)
	w := s.start()
	s.run("publish", s.write("a.jsonl", theft("a", 0)))
	mdm.await(t, s.run("replay", "a.jsonl"))
	testenv.Must(t, w.Terminate())

	conn, err := nats.Connect(url)
	testenv.Must(t, err)
	defer conn.Close()
	manager, _ := jetstream.New(conn)
	testenv.Must(t, manager.DeleteStream(t.Context(), "BUBBLEMAP_PRIVILEGE"))
	// A worker with no webhook fills the new topic past the stored position.
	w = s.start("--config", s.write("plain.yaml", "bmap: {policy: paper}"+quick))
	s.run("publish", s.write("more.jsonl", theft("b", 0)+theft("c", 0)))
	s.awaitEvents(s.run("replay", "more.jsonl"))
	testenv.Must(t, w.Terminate())

	s.start()
	mdm.await(t, s.run("replay", "a.jsonl", "more.jsonl"))
}
