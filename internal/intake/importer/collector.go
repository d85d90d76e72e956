package importer

import (
	"fmt"
	"io"
	"math"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/physics"
)

// Times in Unix milliseconds.
const (
	day         = 86_400_000
	earliest    = 946_684_800_000   // 2000-01-01, as in event.Decode
	latest      = 4_102_444_800_000 // 2100-01-01
	gpsEra      = 1024 * 7 * day    // GPS counts weeks in ten bits
	gpsRollover = 935_280_000_000   // 1999-08-22, the earliest date that a phone falls back to
	staleAfter  = 5000              // a first row of zeros this far from the next is no reading
)

const outOfRange = "is out of range, so the sample is left out"

// collector takes samples from a reader in any order, and leaves out those that
// cannot be true.
type collector struct {
	notes
	sorter

	format string // empty for a push
	// Fixes dated before mendBefore are 1,024 weeks back.
	mendBefore int64
	// What flags have settled.
	units       map[*quantity]float64
	marks       decimals
	givenScheme string
	// What flags or the readers tell about the recording as a whole.
	platform   string
	zone       *time.Location
	deviceKind string
	dpi        float32
	schemes    []string
	// damage is the first sign that part of the input is lost.
	damage error
	// unread has the sensors and types of message that have been named as left out.
	unread []string

	seen [kinds]census
}

// census describes the samples of one kind, so that their unit can be judged.
type census struct {
	offered, kept int
	near1, small  int  // magnitudes near 1, and below that
	large         int  // magnitudes that are rare in radians
	offScale      int  // samples beyond a gyroscope's range in radians
	unitless      bool // some were read in a unit that nothing states
	inverted      int  // samples that point down through both the screen and its bottom edge
	slow          int  // steps in time too long for a motion sensor
	last          int64
	example       located // the first that is not all zeros
	firstLarge    located
	doubt         error    // about the first that a flag would have saved
	zeros         *located // a first row of zeros, until the next shows whether it is stale
}

type located struct {
	sample
	at place
}

func (c *collector) add(at place, s sample) error {
	if s.kind == location && gpsRollover <= s.t && s.t < c.mendBefore {
		s.t += gpsEra
		c.say(at, "the fix is dated 1,024 weeks back, as by a GPS receiver whose week number rolled over, so it is moved forward")
	}
	if s.t < earliest || s.t >= latest {
		c.say(at, "the time is outside the years 2000 to 2099, so the sample is left out")
		return nil
	}
	n := &c.seen[s.kind]
	if first := n.zeros; first != nil {
		n.zeros = nil
		if max(s.t-first.t, first.t-s.t) > staleAfter {
			c.leaveZeros(*first)
		} else if err := c.keep(first.sample); err != nil {
			return err
		}
	}
	if s.kind.isSensor() && s.magnitude() == 0 || s.kind == location && s.v[0] == 0 && s.v[1] == 0 {
		switch {
		case s.kind != gyro && s.kind != linear && s.kind != orientation: // only these can rest at zero
			c.leaveZeros(located{s, at})
			return nil
		case n.kept == 0:
			n.zeros = &located{s, at}
			return nil
		}
	}
	n.count(located{s, at})
	if !inRange(s) {
		c.warn(at, s.kind.String(), s.values(), outOfRange)
		return nil
	}
	return c.keep(s)
}

func (c *collector) keep(s sample) error {
	c.seen[s.kind].kept++
	return c.sorter.add(s)
}

func (c *collector) leaveZeros(s located) {
	c.warn(s.at, s.kind.String(), "", "is all zeros, which is a placeholder and not a reading, so it is left out")
}

func (s sample) values() string {
	switch {
	case s.kind.isSensor():
		return fmt.Sprintf("%.4g, %.4g, %.4g", s.v[0], s.v[1], s.v[2])
	case s.kind == score:
		return fmt.Sprint(s.v[0])
	}
	return fmt.Sprintf("%g, %g", s.v[0], s.v[1])
}

func inRange(s sample) bool {
	switch s.kind {
	case location:
		return math.Abs(s.v[0]) <= 90 && math.Abs(s.v[1]) <= 180
	case passcode, pin, score:
		return 0 <= s.v[0] && s.v[0] <= 1
	}
	for _, v := range s.v {
		if !(math.Abs(v) <= limit[s.kind]) {
			return false
		}
	}
	return true
}

func (n *census) count(s located) {
	if n.offered++; n.offered == 1 {
		n.example = s
	} else if max(s.t-n.last, n.last-s.t) > 2000 && s.act != down {
		n.slow++
	}
	n.last = s.t
	switch size := s.magnitude(); {
	case size < 0.7:
		n.small++
	case size < 2:
		n.near1++
	case size > 10:
		if n.large++; n.large == 1 {
			n.firstLarge = s
		}
	}
	if max(math.Abs(s.v[0]), math.Abs(s.v[1]), math.Abs(s.v[2])) > physics.FullScale {
		n.offScale++
	}
	if s.v[1]+s.v[2] < -standardGravity/2 {
		n.inverted++
	}
}

// most says whether count is more than half of the samples.
func (n *census) most(count int) bool { return 2*count > n.offered }

// accelSource returns the kind that gives accel: the first that the input has
// of acceleration with gravity, acceleration and gravity apart, and uncalibrated.
func (c *collector) accelSource() kind {
	switch {
	case c.seen[accel].kept > 0:
		return accel
	case c.seen[linear].kept > 0 && c.seen[gravity].kept > 0:
		return linear
	case c.seen[raw].kept > 0:
		return raw
	}
	return accel
}

// forCSV returns advice about flags that only the csv format takes, or "" in
// any other format.
func (c *collector) forCSV(advice string) string {
	if c.format == csvFormat {
		return advice
	}
	return ""
}

// lose notes that a part of the input could not be read at all.
func (c *collector) lose(at place, why string) {
	c.say(at, why)
	if c.damage == nil {
		c.damage = at.errorf("%s", why)
	}
}

// unreadable ends a file early with io.EOF, and keeps what was read of it.
func (c *collector) unreadable(at place, err error) error {
	c.lose(at, fmt.Sprintf("the rest of the file cannot be read: %v", err))
	return io.EOF
}

// rolloverBefore returns the date before which a fix can be 1,024 weeks back:
// moving a later one forward would put it in the future.
func rolloverBefore(now time.Time) int64 { return now.UnixMilli() + day - gpsEra }
