package window

import (
	"slices"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/schemes"
)

// maxStroke is the longest that a stroke may last, in milliseconds. A finger
// that stays down for longer has lost its up.
const maxStroke = 10_000

type touchSample struct {
	schemes.Point
	action  event.Action
	pointer int32
	dpi     float32
}

// strokes returns those that end in the cycle, and the time at which the oldest
// unfinished one began, which is end if there is none.
func (s *State) strokes(held []Held, start, end int64) (strokes []schemes.Stroke, unfinished int64) {
	if !slices.ContainsFunc(held, func(h Held) bool { return h.batch.Touch != nil }) {
		return nil, end
	}
	samples := make([]touchSample, 0, 384) // on the stack, and enough for most cycles
	for _, h := range held {
		t := h.batch.Touch
		if t == nil {
			continue
		}
		from := max(h.From, s.TouchFloor, start-maxStroke)
		for i, j := search(t.DT, from-h.batch.T), search(t.DT, end-h.batch.T); i < j; i++ {
			point := schemes.Point{
				DT: int32(h.batch.T + int64(t.DT[i]) - start),
				X:  t.X[i], Y: t.Y[i], Pressure: optional(t.Pressure, i), Size: optional(t.Size, i),
			}
			samples = append(samples, touchSample{point, t.Action[i], optional(t.Pointer, i), t.DPI})
		}
	}

	// The points of the finger in hand are kept out of the map, since most samples are
	// of the same finger as the one before.
	open := map[int32][]schemes.Point{} // by finger
	var finger int32
	var points []schemes.Point // nil while it is up
	for _, sample := range tidy(samples, func(s touchSample) int32 { return s.DT }) {
		if sample.pointer != finger {
			open[finger] = points
			finger, points = sample.pointer, open[sample.pointer]
		}
		switch {
		case sample.action == event.Down:
			points = append(make([]schemes.Point, 0, 24), sample.Point)
		case points == nil:
		case sample.action == event.Move:
			points = append(points, sample.Point)
		default:
			if sample.action == event.Up && start+int64(sample.DT) >= s.Floor && sample.DT-points[0].DT <= maxStroke {
				strokes = append(strokes, schemes.Stroke{Points: append(points, sample.Point), DPI: sample.dpi})
			}
			points = nil
		}
	}
	open[finger] = points

	unfinished = end
	for _, points := range open {
		if points == nil {
			continue
		}
		if began := start + int64(points[0].DT); began >= end-maxStroke {
			unfinished = min(unfinished, began)
		}
	}
	return strokes, unfinished
}

func optional[T any](column []T, i int) (v T) {
	if column != nil {
		v = column[i]
	}
	return v
}
