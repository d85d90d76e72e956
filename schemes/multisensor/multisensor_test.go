package multisensor_test

import (
	"math"
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/schemes"
	"github.com/bubblemap/bubblemap/schemes/multisensor"
)

// sway is 3 s of a sensor that swings twice a second by size about mean.
func sway(hertz int32, mean, size [3]float64) (s event.Series) {
	for dt := int32(0); dt < 3000; dt += 1000 / hertz {
		at := func(axis int) float32 {
			return float32(mean[axis] + size[axis]*math.Sin(4*math.Pi*float64(dt)/1000+float64(axis)))
		}
		s = event.Series{DT: append(s.DT, dt), X: append(s.X, at(0)), Y: append(s.Y, at(1)), Z: append(s.Z, at(2))}
	}
	return s
}

func row(t *testing.T, c schemes.Cycle) schemes.Row {
	t.Helper()
	c.End = 15_000
	rows := multisensor.New().Features(&c)
	if len(rows) != 1 {
		t.Fatalf("%d rows, want 1", len(rows))
	}
	return rows[0]
}

func near(a, b float32) bool { return math.Abs(float64(a)-float64(b)) < 1e-3 }

func TestARowIgnoresTheRateAndWhichWayRoundThePhoneLies(t *testing.T) {
	want := row(t, schemes.Cycle{Accel: sway(50, [3]float64{3, 9, 2}, [3]float64{1, 2, 3})})
	for name, accel := range map[string]event.Series{
		"5 Hz":        sway(5, [3]float64{3, 9, 2}, [3]float64{1, 2, 3}),
		"200 Hz":      sway(200, [3]float64{3, 9, 2}, [3]float64{1, 2, 3}),
		"upside down": sway(50, [3]float64{-3, -9, 2}, [3]float64{-1, -2, 3}),
	} {
		if got := row(t, schemes.Cycle{Accel: accel}); !slices.EqualFunc(got, want, near) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

func TestOrientationAloneGivesTheTiltAndIgnoresTheHeading(t *testing.T) {
	size := [3]float64{0.1, 0.1, 0.1}
	north := row(t, schemes.Cycle{Orientation: sway(50, [3]float64{-math.Pi / 6, 0, 0}, size)})
	if want := (schemes.Row{0, 0.5, 0.866}); !slices.EqualFunc(north[:3], want, near) {
		t.Errorf("raised by 30°, the tilt is %v, want %v", north[:3], want)
	}
	angles := sway(50, [3]float64{-math.Pi / 6, 0, math.Pi}, size)
	for i, azimuth := range angles.Z {
		angles.Z[i] = float32(math.Remainder(float64(azimuth), 2*math.Pi))
	}
	if south := row(t, schemes.Cycle{Orientation: angles}); !slices.EqualFunc(south, north, near) {
		t.Errorf("facing south gives %v, and north %v", south, north)
	}
}

func TestAPhoneThatIsTypedOnFlatOnADeskIsNoEvidence(t *testing.T) {
	for tilt, want := range map[float32]int{0.3: 0, 3: 5} { // m/s² along y
		c := schemes.Cycle{End: 15_000}
		for dt := int32(0); dt < 15_000; dt += 20 {
			knock := float32(dt/20%2) * 0.2
			c.Accel = event.Series{DT: append(c.Accel.DT, dt), X: append(c.Accel.X, 0), Y: append(c.Accel.Y, tilt), Z: append(c.Accel.Z, 9.7+knock)}
		}
		if rows := multisensor.New().Features(&c); len(rows) != want {
			t.Errorf("a tilt of %g gives %d rows, want %d", tilt, len(rows), want)
		}
	}
}
