package topic

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/bubblemap/bubblemap/internal/infra/wait"
	"github.com/bubblemap/bubblemap/stream"
)

// Mark is a place in one partition. It can be stored.
type Mark struct {
	// Next is the offset to read from, and Clock the latest time of the records
	// before it, or 0 if that is not known.
	Next  int64 `cbor:"Next"`
	Clock int64 `cbor:"Clock"`
}

// After returns the mark that follows a record.
func (m Mark) After(r stream.Record) Mark { return Mark{r.Offset + 1, max(m.Clock, r.Time)} }

// Follow visits the records from a mark in each partition on, one at a time, until
// ctx ends or visit fails. It waits out the broker's outages, and reports each once
// to warn. If the log has lost its tail, it goes back to what has taken its place.
func Follow(ctx context.Context, source stream.Source, t stream.Topic, from []Mark, visit Visit, warn func(error)) error {
	turn := make(chan struct{}, 1)
	group, ctx := errgroup.WithContext(ctx)
	for partition, mark := range from {
		var reader stream.Reader
		var records []stream.Record
		read := func() (err error) {
			if reader == nil {
				if reader, err = resume(ctx, source, t, partition, mark); err != nil {
					return err
				}
			}
			if records, err = reader.Read(ctx); err != nil {
				_ = reader.Close()
				reader = nil
			}
			return err
		}
		group.Go(func() error {
			for wait.Retry(ctx, time.Second, read, warn) {
				for _, r := range records {
					mark = mark.After(r)
					turn <- struct{}{}
					err := visit(partition, r, mark.Clock)
					<-turn
					if err != nil {
						_ = reader.Close()
						return err
					}
				}
			}
			return nil
		})
	}
	return group.Wait()
}

// resume opens a partition at a mark. A record before the mark that is newer than
// its clock has taken the offset of one that was lost, and has not been read.
func resume(ctx context.Context, source stream.Source, t stream.Topic, partition int, m Mark) (stream.Reader, error) {
	if m.Clock > 0 {
		newer, err := source.Find(ctx, t, partition, time.UnixMilli(m.Clock+1))
		if err != nil {
			return nil, err
		}
		m.Next = min(m.Next, newer)
	} else if m.Next > 0 {
		extent, err := Extent(ctx, source, t, partition)
		if err != nil {
			return nil, err
		}
		if m.Next > extent.End {
			m.Next = 0
		}
	}
	return source.Open(ctx, t, partition, m.Next)
}
