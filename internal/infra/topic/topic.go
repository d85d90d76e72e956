// Package topic reads a range of a topic across its partitions, and changes
// nothing that the service depends on.
package topic

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/bubblemap/bubblemap/stream"
)

// Range is a part of a topic. The zero value is all that it holds now.
type Range struct {
	// Since and Until bound the log's time. Until is not included.
	Since, Until time.Time
	// From and To bound the offsets, both included. A To of 0 is no bound.
	From, To int64
	// Partitions, if any are given, is the only ones to read.
	Partitions []int
}

// Visit is given each record. Its time never runs backwards within a partition:
// clock is the latest so far, which is what the service goes by.
type Visit func(partition int, r stream.Record, clock int64) error

// Extent describes one partition. A source that can is asked about that one alone, so
// that it need not reach the others.
func Extent(ctx context.Context, source stream.Source, t stream.Topic, partition int) (stream.Extent, error) {
	if single, ok := source.(interface {
		Extent(context.Context, stream.Topic, int) (stream.Extent, error)
	}); ok {
		return single.Extent(ctx, t, partition)
	}
	extents, err := source.Extents(ctx, t)
	if err != nil {
		return stream.Extent{}, err
	}
	if partition >= len(extents) {
		return stream.Extent{}, fmt.Errorf("the broker has not reported partition %d yet", partition)
	}
	return extents[partition], nil
}

// stall is how long a record that the broker says it has may take to come.
const stall = 30 * time.Second

// cursor is a place in one partition.
type cursor struct {
	partition int
	reader    stream.Reader
	pending   []stream.Record
	next, end int64
	clock     int64
}

// Read visits the range in order of the log's time, and returns the end of each
// partition.
func Read(ctx context.Context, source stream.Source, t stream.Topic, r Range, visit Visit) ([]Mark, error) {
	extents, err := source.Extents(ctx, t)
	if err != nil {
		return nil, err
	}
	for _, p := range r.Partitions {
		if p < 0 || p >= len(extents) {
			return nil, fmt.Errorf("there is no partition %d: the topic has 0 to %d", p, len(extents)-1)
		}
	}
	var cursors []*cursor
	ends := make([]Mark, len(extents))
	for p, extent := range extents {
		if ends[p].Next = extent.End; len(r.Partitions) > 0 && !slices.Contains(r.Partitions, p) {
			continue
		}
		c, err := open(ctx, source, t, r, p, extent)
		if err != nil {
			return nil, err
		}
		if c != nil {
			defer c.reader.Close()
			cursors = append(cursors, c)
		}
	}
	for {
		var first *cursor
		for _, c := range cursors {
			if ok, err := c.fill(ctx); err != nil {
				return nil, err
			} else if ok && (first == nil || c.before(first)) {
				first = c
			}
		}
		if first == nil {
			return ends, nil
		}
		record := first.pending[0]
		first.pending, first.next, first.clock = first.pending[1:], record.Offset+1, max(first.clock, record.Time)
		ends[first.partition].Clock = first.clock
		if !r.Until.IsZero() && first.clock >= r.Until.UnixMilli() {
			first.next = first.end
		} else if err := visit(first.partition, record, first.clock); err != nil {
			return nil, err
		}
	}
}

// open returns nil if the partition has nothing in the range.
func open(ctx context.Context, source stream.Source, t stream.Topic, r Range, partition int, extent stream.Extent) (_ *cursor, err error) {
	c := &cursor{partition: partition, next: max(r.From, extent.First), end: extent.End}
	if r.To > 0 {
		c.end = min(c.end, r.To+1)
	}
	if !r.Since.IsZero() && c.next < c.end {
		found, err := source.Find(ctx, t, partition, r.Since)
		if err != nil {
			return nil, err
		}
		c.next = max(c.next, found)
	}
	if c.next >= c.end {
		return nil, nil
	}
	c.reader, err = source.Open(ctx, t, partition, c.next)
	return c, err
}

// fill reports whether the cursor has another record in the range.
func (c *cursor) fill(ctx context.Context) (_ bool, err error) {
	if len(c.pending) == 0 && c.next < c.end {
		ctx, cancel := context.WithTimeout(ctx, stall)
		defer cancel()
		if c.pending, err = c.reader.Read(ctx); err != nil {
			return false, fmt.Errorf("partition %d, offset %d: %w", c.partition, c.next, err)
		}
	}
	return c.next < c.end && c.pending[0].Offset < c.end, nil
}

func (c *cursor) before(other *cursor) bool {
	a, b := c.pending[0], other.pending[0]
	return a.Time < b.Time || a.Time == b.Time && a.Offset < b.Offset
}
