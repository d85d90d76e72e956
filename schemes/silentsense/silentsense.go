// Package silentsense recognises an owner by their touches and by how the phone
// gives way to them, after Bo, Zhang, Li, Huang and Wang (2013). Each row also
// tells how much the body was moving, so that one model covers touches made
// while still and while walking. docs/schemes.md lists the features.
package silentsense

import (
	"slices"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/learn/rowsvm"
	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/internal/learn/sitting"
	"github.com/bubblemap/bubblemap/schemes"
)

const (
	width       = 27
	fingerWidth = 13 // the touch and the pause before it
	maxTouches  = 32 // of one cycle; bounds the cost of any input

	reach     = 200  // ms either side of a touch in which the phone reacts to it
	bodyReach = 1000 // ms either side that show whether the person is walking
	maxPause  = 2000 // ms; a longer pause between touches is not part of a rhythm
)

// New returns the scheme named "silentsense".
func New() schemes.Scheme {
	// The rest of a row changes with the posture.
	traits := sitting.Traits{Columns: fingerWidth}
	return rowsvm.Scheme{Title: "silentsense", Version: 1, Width: width, MaxVectors: 80, Traits: traits, Extract: features}
}

func features(c *schemes.Cycle) []schemes.Row {
	var rows []schemes.Row
	var path signal.Path
	for i, stroke := range c.Strokes {
		path.Trace(stroke)
		down, up := times(stroke)
		accel, felt := around(c.Accel, down, up, reach)
		gyro, turned := around(c.Gyro, down, up, reach)
		if !felt && !turned && !path.IsTap() {
			continue // Touchalytics says all that can be said of a bare stroke
		}

		row := appendTouch(make(schemes.Row, 0, width), &path)
		pause := int32(maxPause)
		if i > 0 {
			_, previous := times(c.Strokes[i-1])
			pause = down - previous
		}
		row = rowsvm.AppendIf(row, pause < maxPause, signal.Log(float32(pause), 50))

		// How a desk gives way says nothing of who taps.
		tilt, tilted := around(c.Gravity, down, up, reach)
		body, moved := around(c.Accel, down, down, bodyReach)
		if moved && body.OnDesk() || !moved && tilted && tilt.OnDesk() {
			felt, turned, tilted, moved = false, false, false, false
		}
		row = rowsvm.AppendIf(row, felt, accel.Mean[:]...)
		row = rowsvm.AppendIf(row, felt, accel.LogDeviations(5*signal.AccelNoise)...)
		row = rowsvm.AppendIf(row, turned, gyro.LogDeviations(5*signal.GyroNoise)...)
		row = rowsvm.AppendIf(row, tilted, tilt.LogDeviations(signal.GravityNoise)...)

		vertical, horizontal := body.Split(body.Mean.Unit())
		row = rowsvm.AppendIf(row, moved, signal.Log(vertical, signal.AccelNoise), signal.Log(horizontal, signal.AccelNoise))
		if rows = append(rows, row); len(rows) == maxTouches {
			break
		}
	}
	return rows
}

func times(s schemes.Stroke) (down, up int32) { return s.Points[0].DT, s.Points[len(s.Points)-1].DT }

// around summarises a sensor during a touch and for a while either side.
func around(s event.Series, down, up, margin int32) (signal.Cloud, bool) {
	if s = signal.Between(s, down-margin, up+margin); len(s.DT) < 2 {
		return signal.Cloud{}, false
	}
	return signal.Summarise(s), true
}

// appendTouch appends 12 features of the finger itself.
func appendTouch(row schemes.Row, p *signal.Path) schemes.Row {
	last := len(p.T) - 1
	row = append(row, p.X[0], p.Y[0], signal.Log(p.T[last]-p.T[0], 0.01), signal.Log(p.Distance(0, last), 0.2))
	for _, values := range [][]float32{p.Pressure, p.Size} {
		mean, _ := signal.Moments(values)
		row = rowsvm.AppendIf(row, mean != 0, values[0], values[last], mean, slices.Max(values))
	}
	return row
}
