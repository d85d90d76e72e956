package pipeline_test

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/bubblemap/bubblemap/stream"
)

// strict is a log for which every message of one topic is too large.
type strict struct {
	*faultyLog
	topic atomic.Value
}

func (s *strict) Publish(ctx context.Context, messages []stream.Message) error {
	for _, m := range messages {
		if m.Topic == s.topic.Load() {
			return stream.ErrTooLarge
		}
	}
	return s.faultyLog.Publish(ctx, messages)
}

func (x *tester) startStrict(topic stream.Topic) (*worker, *strict) {
	w, output := x.start(), &strict{faultyLog: x.log}
	w.stop()
	output.topic.Store(topic)
	w.Output = output
	ctx, cancel := context.WithCancel(x.Context())
	x.Cleanup(cancel)
	go w.Run(ctx)
	return w, output
}

func TestAMessageThatIsTooLargeIsReportedAndHoldsUpNoLock(t *testing.T) {
	for _, topic := range []stream.Topic{stream.Scores, stream.Rejected} {
		run(t, func(x *tester) {
			x.rules.Scores = true
			w, _ := x.startStrict(topic)
			x.put(stream.Message{Topic: stream.Telemetry, User: "a", Device: "phone", Value: []byte("bad")})
			x.steal("a/phone", 0)
			x.settle()
			x.equal("the level", x.last("a/phone"), "4 behavior")
			x.must(w.Stalled())
			x.contains(&w.logged, "a message was dropped")
			x.equal("reported on the topic", strings.Contains(strings.Join(x.rejections(), " "), "unpublishable"), topic != stream.Rejected)
		})
	}
}

func TestAPrivilegeEventThatIsTooLargeWaitsForTheLimitToBeRaised(t *testing.T) {
	run(t, func(x *tester) {
		w, output := x.startStrict(stream.Privilege)
		x.steal("a/phone", 0)
		x.settle()
		x.contains(w.Stalled(), "too large")
		x.contains(&w.logged, "the partition has stopped")

		output.topic.Store(stream.Audit)
		x.settle()
		x.must(w.Stalled())
		x.must(x.againstReplay())
	})
}
