package importer

import (
	"fmt"

	"github.com/bubblemap/bubblemap/internal/infra/physics"
)

// maxStretch is how many samples of one sensor are judged in one stretch.
const maxStretch = 1 << 13

// verdicts counts the stretches of one sensor that physics could judge.
type verdicts struct {
	judged, wrong int
	firstWrong    int64
	// covered is how many milliseconds the sensor ran.
	covered int64
}

func (v *verdicts) count(t int64, wrong bool) {
	v.judged++
	if !wrong {
		return
	}
	if v.wrong++; v.wrong == 1 {
		v.firstWrong = t
	}
}

// judgeStretches judges the samples in the stretches that batches will have.
func (c *collector) judgeStretches() (found [kinds]verdicts, err error) {
	var stretch [kinds]physics.Series
	var began int64
	judge := func() {
		if a := stretch[accel]; a.CanShowGravity() {
			found[accel].count(began, physics.LacksGravity(a))
		}
		if g := stretch[gyro]; len(g.DT) > 0 {
			found[gyro].count(began, physics.TurnsInDegrees(g, stretch[accel]))
			found[gyro].covered += int64(g.DT[len(g.DT)-1] - g.DT[0])
		}
		for k, s := range stretch {
			stretch[k] = physics.Series{DT: s.DT[:0], X: s.X[:0], Y: s.Y[:0], Z: s.Z[:0]}
		}
	}
	err = c.each(func(s sample) error {
		if s.t/batchLength != began/batchLength {
			judge()
			began = s.t
		}
		if to := &stretch[s.kind]; (s.kind == accel || s.kind == gyro) && len(to.DT) < maxStretch {
			to.DT, to.X = append(to.DT, int32(s.t-began)), append(to.X, float32(s.v[0]))
			to.Y, to.Z = append(to.Y, float32(s.v[1])), append(to.Z, float32(s.v[2]))
		}
		return nil
	})
	judge()
	return found, err
}

// judgeUnits refuses samples that no phone gives in the unit in which they were
// read. A unit that a flag, a heading or the format states is never overruled,
// but only a flag vouches for gravity. Stretches that the service will leave out
// are kept, with a warning.
func (c *collector) judgeUnits() error {
	for k := range c.seen {
		if n := &c.seen[k]; n.kept == 0 && n.doubt != nil {
			return n.doubt
		}
	}
	found, err := c.judgeStretches()
	if err != nil {
		return err
	}
	if c.format != sensorLoggerFormat {
		for _, err := range []error{c.judgeGravity(accel, found[accel]), c.judgeGravity(gravity, verdicts{}),
			c.judgeAngles(gyro, found[gyro]), c.judgeAngles(orientation, verdicts{})} {
			if err != nil {
				return err
			}
		}
	}
	for k, fault := range [kinds]string{accel: "shows no gravity", gyro: "turns faster than a phone can"} {
		if v := found[k]; v.wrong > 0 {
			c.say(place{t: v.firstWrong}, fmt.Sprintf("%s %s in %d of %d stretches of 5 s, which are imported but which the service will leave out",
				kind(k), fault, v.wrong, v.judged))
		}
	}
	return nil
}

// judgeGravity goes by the stretches, or by single samples if none is long enough.
func (c *collector) judgeGravity(k kind, v verdicts) error {
	n := &c.seen[k]
	weak := n.near1 + n.small
	lacking := 2*v.wrong > v.judged || v.judged == 0 && 10*weak > 9*n.offered
	if !lacking || c.units[acceleration] == 1 {
		return nil
	}
	remedy := "record acceleration with g" + c.forCSV(", or name the columns with --accel, or with --linear beside --gravity")
	switch {
	case n.unitless && n.most(n.near1):
		return n.example.errorf("is near 1, not 9.8, as most samples are: if it is in g, give --accel-unit g; if gravity was removed, %s", remedy)
	case v.judged > 0:
		return n.example.at.errorf("accel has had gravity removed, since its mean is far below 9.8 m/s² in %d of %d stretches of 5 s: %s", v.wrong, v.judged, remedy)
	}
	return n.example.errorf("is far below 9.8, as most samples are, so gravity was removed: %s; to keep it, give --accel-unit m/s2", remedy)
}

// judgeAngles refuses what looks like degrees and has no unit. A gyroscope may be
// brisk for a few seconds, as when a phone is shaken.
func (c *collector) judgeAngles(k kind, v verdicts) error {
	n, q := &c.seen[k], quantities[k]
	often := func(count int) bool { return 20*count > n.offered && (count > 1 || n.offered == 1) }
	if !n.unitless || !often(n.large) {
		return nil
	}
	briskFor := v.covered * int64(n.large) / int64(n.offered)
	if k == gyro && !often(n.offScale) && v.wrong == 0 && briskFor <= physics.LongestShake {
		return nil
	}
	return n.firstLarge.errorf("looks like degrees, as %d of %d samples do: give --%s as %s", n.large, n.offered, q.flag, q.choices)
}

func (s located) errorf(format string, args ...any) error {
	return s.at.errorf("%s %q %s", s.kind, s.values(), fmt.Sprintf(format, args...))
}
