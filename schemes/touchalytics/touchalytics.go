// Package touchalytics recognises an owner by how they swipe, after Frank,
// Biedert, Ma, Martinovic and Song (2013): where a stroke lies, how it bends,
// how fast it runs and how the finger presses. Taps are no evidence here.
// docs/schemes.md lists the features.
package touchalytics

import (
	"slices"

	"github.com/bubblemap/bubblemap/internal/learn/rowsvm"
	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/internal/learn/sitting"
	"github.com/bubblemap/bubblemap/schemes"
)

const (
	width      = 31
	maxStrokes = 32 // of one cycle; bounds the cost of any input
)

// New returns the scheme named "touchalytics".
func New() schemes.Scheme {
	traits := sitting.Traits{Columns: width, Activity: sideways, Side: onTheLeft}
	return rowsvm.Scheme{Title: "touchalytics", Version: 1, Width: width, MaxVectors: 96, Traits: traits, Extract: features}
}

// onTheLeft reports whether a stroke runs along the screen, within 25 mm of its left edge.
func onTheLeft(row schemes.Row) bool { return !sideways(row) && row[0]+row[2] < 2*25 }

// sideways reports whether a stroke runs more across the screen than along it.
func sideways(row schemes.Row) bool {
	const cosineOfTwiceTheAngle = 7
	return row[cosineOfTwiceTheAngle] > 0
}

func features(c *schemes.Cycle) []schemes.Row {
	var rows []schemes.Row
	var path signal.Path
	for _, stroke := range c.Strokes {
		if path.Trace(stroke); path.IsTap() {
			continue
		}
		row := make(schemes.Row, 0, width)
		row = appendShape(row, &path)
		row = appendPace(row, &path)
		row = appendContact(row, path.Pressure)
		row = appendContact(row, path.Size)
		if rows = append(rows, row); len(rows) == maxStrokes {
			break
		}
	}
	return rows
}

// appendShape appends 12 features of where the stroke lies and how it bends.
func appendShape(row schemes.Row, p *signal.Path) schemes.Row {
	last := len(p.T) - 1
	chord := max(p.Distance(0, last), 0.1)
	cos, sin := (p.X[last]-p.X[0])/chord, (p.Y[last]-p.Y[0])/chord
	var length, bulge float32
	for i := 1; i <= last; i++ {
		length += p.Distance(i-1, i)
		if aside := (p.X[i]-p.X[0])*sin - (p.Y[i]-p.Y[0])*cos; aside*aside > bulge*bulge {
			bulge = aside
		}
	}
	// A thumb draws the same arc going and coming, so the slant and the bulge are
	// given in terms that do not change when the stroke is reversed.
	bulge = min(max(bulge/chord, -0.25), 0.25)
	return append(row,
		p.X[0], p.Y[0], p.X[last], p.Y[last],
		cos, sin, 2*sin*cos, cos*cos-sin*sin,
		signal.Log(chord, 1), signal.Log(1-chord/length, 0.005), bulge*sin, bulge*cos)
}

// appendPace appends 9 features of the stroke's timing.
func appendPace(row schemes.Row, p *signal.Path) schemes.Row {
	const (
		slow  = 5 // mm/s
		still = 1 // mm
	)
	last := len(p.T) - 1
	duration := p.T[last] - p.T[0]
	speeds := make([]float32, 0, 64)
	peak := 0
	for i := range last {
		speeds = append(speeds, p.Distance(i, i+1)/(p.T[i+1]-p.T[i]))
		if speeds[i] > speeds[peak] {
			peak = i
		}
	}
	slices.Sort(speeds)

	// The finger rests before it sets off, and may rest again before it lifts.
	off, arrived := 1, last
	for off < last && p.Distance(0, off) < still {
		off++
	}
	for arrived > 0 && p.Distance(arrived-1, last) < still {
		arrived--
	}
	early, late := min(3, last), max(last-3, 0)
	return append(row,
		signal.Log(duration, 0.01),
		signal.Log(signal.Quantile(speeds, 0.2), slow),
		signal.Log(signal.Quantile(speeds, 0.5), slow),
		signal.Log(signal.Quantile(speeds, 0.8), slow),
		signal.Log(p.Distance(0, early)/(p.T[early]-p.T[0]), slow),
		signal.Log(p.Distance(late, last)/(p.T[last]-p.T[late]), slow),
		((p.T[peak]+p.T[peak+1])/2-p.T[0])/duration,
		signal.Log(p.T[off]-p.T[0], 0.02),
		signal.Log(p.T[last]-p.T[arrived], 0.02))
}

// appendContact appends 5 features of the finger's pressure or size.
func appendContact(row schemes.Row, values []float32) schemes.Row {
	mean, deviation := signal.Moments(values)
	return rowsvm.AppendIf(row, mean != 0, values[0], values[len(values)/2], values[len(values)-1], mean, deviation)
}
