package eval

import (
	"fmt"
	"strings"
)

// chart is a plot that report.html draws as SVG. Its area is 300 wide and 200
// high, and both axes start at 0.
type chart struct {
	Title, XLabel, YLabel string
	XTicks, YTicks        []tick
	Bands                 []band
	Lines                 []line
	corner                point // the top right, in the data's units
}

type tick struct {
	At    float64
	Label string
}

// band is a shaded rectangle behind the lines.
type band struct {
	Class, Name         string
	X, Y, Width, Height float64
}

type line struct{ Class, Name, Points string }

func newChart(title, xLabel, yLabel string, corner point) *chart {
	c := &chart{Title: title, XLabel: xLabel, YLabel: yLabel, corner: corner}
	const ticks = 4
	for i := range ticks + 1 {
		p := point{corner.x * float64(i) / ticks, corner.y * float64(i) / ticks}
		c.XTicks = append(c.XTicks, tick{c.place(p).x, fmt.Sprintf("%.3g", p.x)})
		c.YTicks = append(c.YTicks, tick{c.place(p).y, fmt.Sprintf("%.3g", p.y)})
	}
	return c
}

func (c *chart) place(p point) point {
	return point{300 * p.x / c.corner.x, 200 * (1 - p.y/c.corner.y)}
}

func (c *chart) plot(class, name string, points []point) {
	var b strings.Builder
	for _, p := range points {
		fmt.Fprintf(&b, "%.1f,%.1f ", c.place(p).x, c.place(p).y)
	}
	c.Lines = append(c.Lines, line{class, name, b.String()})
}

func (c *chart) shade(class, name string, bottomLeft, topRight point) {
	a, b := c.place(bottomLeft), c.place(topRight)
	c.Bands = append(c.Bands, band{class, name, a.x, b.y, b.x - a.x, a.y - b.y})
}

// stairs returns the outline of bars of equal width.
func stairs(heights []float64, width float64) []point {
	var points []point
	for i, h := range heights {
		points = append(points, point{float64(i) * width, h}, point{float64(i+1) * width, h})
	}
	return points
}
