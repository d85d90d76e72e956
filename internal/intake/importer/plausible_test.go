package importer

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/bubblemap/bubblemap/event"
)

// swinging returns rows at 50 Hz, timed in seconds from first, that swing about a constant z.
func swinging(first int64, seconds int, amplitude, z float64) string {
	var rows strings.Builder
	for i := range 50 * seconds {
		sin, cos := math.Sincos(float64(i) / 4)
		fmt.Fprintf(&rows, "%d.%02d,%.2f,%.2f,%.2f\n", first+int64(i/50), 2*(i%50), amplitude*sin, amplitude*cos/2, z)
	}
	return rows.String()
}

func TestUnitsAreJudgedByPhysics(t *testing.T) {
	const unix, gyroHeader = t0 / 1000, "time,gyro_x,gyro_y,gyro_z\n"
	walk := swinging(unix, 3, 4.5, 0.1)
	backwards := strings.SplitAfter(walk, "\n")
	slices.Reverse(backwards)
	for name, c := range map[string]struct {
		format, file, text string
		o                  Options
		samples            int
		warning, err       string
	}{
		"a walk":                       {text: accelHeader + swinging(unix, 3, 4.5, 9.8), samples: 150},
		"a walk without gravity":       {text: accelHeader + walk, err: "gravity removed"},
		"the same, backwards":          {text: accelHeader + strings.Join(backwards, ""), err: "gravity removed"},
		"the same, in g":               {text: accelHeader + swinging(unix, 3, 0.5, 0.01), o: unit("accel", "g"), err: "gravity removed"},
		"the same, by a flag":          {text: accelHeader + walk, o: unit("accel", "m/s2"), samples: 150, warning: "accel shows no gravity in 1 of 1 stretches"},
		"a part without gravity":       {text: accelHeader + walk + swinging(unix+5, 10, 4.5, 9.8), samples: 650, warning: "in 1 of 3 stretches"},
		"a short fall":                 {text: accelHeader + swinging(unix, 1, 0.1, 0.1) + strings.ReplaceAll("$T.11,$T.13,$T.15,$T.17,$T.19,$T.21,", ",", ",0,0,9\n"), samples: 56},
		"a renamed phyphox table":      {format: "phyphox", text: "Time (s),X (m/s^2),Y (m/s^2),Z (m/s^2)\n" + swinging(0, 3, 4.5, 0.1), o: Options{Start: "1735689600"}, err: "gravity removed"},
		"shaken":                       {text: gyroHeader + swinging(unix, 3, 16, 6), samples: 150, warning: "read in radians"},
		"shaken for too long":          {text: gyroHeader + swinging(unix, 30, 16, 6), err: "looks like degrees"},
		"a walk in degrees":            {text: gyroHeader + swinging(unix, 3, 90, 0), err: "looks like degrees"},
		"a heading is not overruled":   {text: "time,gyro_x (rad/s),gyro_y,gyro_z\n" + swinging(unix, 30, 16, 6), samples: 1500},
		"nor is Sensor Logger":         {format: "sensor-logger", file: "Gyroscope.csv", text: "time,x,y,z\n" + swinging(unix, 30, 16, 6), samples: 1500},
		"but what is lost is foretold": {format: "sensor-logger", file: "Gyroscope.csv", text: "time,x,y,z\n" + swinging(unix, 3, 90, 0), samples: 150, warning: "the service will leave out"},
	} {
		t.Run(name, func(t *testing.T) {
			c.o.Format, c.o.Path = cmp.Or(c.format, "csv"), saved(t, cmp.Or(c.file, "walk1.csv"), []byte(stamped(c.text)))
			batches, warnings, err := imported(t, c.o)
			samples := 0
			for _, b := range batches {
				samples += b.Len()
				if _, flaw := event.Decode(b.Proto()); flaw != nil && c.warning == "" {
					t.Errorf("the wire says %v, and the importer nothing", flaw)
				}
			}
			if samples != c.samples {
				t.Errorf("got %d samples, want %d", samples, c.samples)
			}
			outcome{warning: c.warning, err: c.err}.check(t, nil, warnings, err)
		})
	}
}
