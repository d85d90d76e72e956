package pipeline_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/stream"
)

// singly gives one record at each read.
type singly struct {
	stream.Reader
	rest []stream.Record
}

func (s *singly) Read(ctx context.Context) (one []stream.Record, err error) {
	if len(s.rest) == 0 {
		if s.rest, err = s.Reader.Read(ctx); err != nil {
			return nil, err
		}
	}
	one, s.rest = s.rest[:1], s.rest[1:]
	return one, nil
}

func TestEventsWaitForALaterCommitOnlyInAnOldBacklog(t *testing.T) {
	const large = 200 << 10
	for _, c := range []struct {
		age           time.Duration
		bytes, atOnce int
	}{{10 * time.Second, large, 1}, {10 * time.Second, 0, 3}, {time.Second, large, 3}} {
		run(t, func(x *tester) {
			for user := range 3 { // each is announced as a new device
				batch := fmt.Sprintf(`{"user":"%d","device":"phone","t":%d,"events":[{"type":"app","id":"mail"}]}`, user, epoch)
				x.put(stream.Message{User: fmt.Sprint(user), Device: "phone", Value: []byte(batch + strings.Repeat(" ", c.bytes))})
			}
			x.pass(c.age)
			x.log.singly = true
			x.start()
			x.equal(fmt.Sprint("notices at once, with ", c), len(x.log.Records(stream.Device)), c.atOnce)
			x.pass(100 * time.Millisecond)
			x.equal("notices once the backlog has ended", len(x.log.Records(stream.Device)), 3)
			x.must(x.againstReplay())
		})
	}
}
