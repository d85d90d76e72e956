package window

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/bubblemap/bubblemap/event"
)

// sortByTime lets cycles be cut from b by binary search, however many it spans.
func sortByTime(b *event.Batch) {
	for _, s := range b.Sensors() {
		if s != nil && !isSorted(s.DT) {
			*s = sortedSeries(*s)
		}
	}
	if t := b.Touch; t != nil && !isSorted(t.DT) {
		by := order(t.DT)
		t.DT, t.Action, t.X, t.Y = pick(t.DT, by), pick(t.Action, by), pick(t.X, by), pick(t.Y, by)
		t.Pointer, t.Pressure, t.Size = pick(t.Pointer, by), pick(t.Pressure, by), pick(t.Size, by)
	}
	slices.SortStableFunc(b.Events, func(a, b event.Event) int { return cmp.Compare(a.DT, b.DT) })
}

func sortedSeries(s event.Series) event.Series {
	by := order(s.DT)
	return event.Series{DT: pick(s.DT, by), X: pick(s.X, by), Y: pick(s.Y, by), Z: pick(s.Z, by)}
}

// isSorted is [slices.IsSorted], in half its time.
func isSorted(column []int32) bool {
	last := int32(math.MinInt32)
	for _, dt := range column {
		if dt < last {
			return false
		}
		last = dt
	}
	return true
}

// span is [event.Batch.Span] for a batch that is sorted.
func span(b *event.Batch) (first, last int64) {
	from, to := int32(math.MaxInt32), int32(math.MinInt32)
	for _, column := range columns(b) {
		if len(column) > 0 {
			from, to = min(from, column[0]), max(to, column[len(column)-1])
		}
	}
	if n := len(b.Events); n > 0 {
		from, to = min(from, b.Events[0].DT), max(to, b.Events[n-1].DT)
	}
	return b.T + int64(from), b.T + int64(to)
}

// columns returns the times of each sensor's samples, and of the touches.
func columns(b *event.Batch) (all [6][]int32) {
	for i, s := range b.Sensors() {
		if s != nil {
			all[i] = s.DT
		}
	}
	if b.Touch != nil {
		all[5] = b.Touch.DT
	}
	return all
}

func order(dt []int32) []int {
	by := make([]int, len(dt))
	for i := range by {
		by[i] = i
	}
	slices.SortStableFunc(by, func(i, j int) int { return cmp.Compare(dt[i], dt[j]) })
	return by
}

func pick[T any](column []T, by []int) []T {
	if column == nil {
		return nil
	}
	picked := make([]T, len(by))
	for i, j := range by {
		picked[i] = column[j]
	}
	return picked
}

// search returns the index of the first sample at or after dt.
func search(column []int32, dt int64) int {
	return sort.Search(len(column), func(i int) bool { return int64(column[i]) >= dt })
}

func searchEvents(events []event.Event, dt int64) int {
	return sort.Search(len(events), func(i int) bool { return int64(events[i].DT) >= dt })
}
