package importer

import (
	"fmt"
	"math"
)

// The platforms, whose signs differ.
const (
	android  = "android"
	ios      = "ios"
	standard = "standard" // iOS, converted to Android's signs by Sensor Logger
)

func checkPlatform(platform string) error {
	switch platform {
	case "", android, ios, standard:
		return nil
	}
	return fmt.Errorf("platform is %.40q, not android, ios or standard", platform)
}

// settlePlatform works out a Sensor Logger recording's platform if none was
// given. It returns false if that cannot be done and a sign depends on it.
func (c *collector) settlePlatform() bool {
	uncalibrated := &c.seen[raw]
	switch {
	case c.platform != "":
		if c.platform == ios && c.seen[accel].kept > 0 {
			c.say(place{}, "the platform is given as ios, but only Android records total acceleration: check it, or every sign is wrong")
		}
	case c.seen[accel].kept > 0: // only Android records it
		c.platform = android
	case uncalibrated.most(uncalibrated.near1): // only iOS gives it in g
		c.platform = ios
	case uncalibrated.most(uncalibrated.offered - uncalibrated.near1 - uncalibrated.small):
		c.platform = android // or standard, which reads the same
	default:
		return c.seen[gravity].kept+c.seen[orientation].kept+uncalibrated.kept == 0
	}
	return true
}

// fromIOS converts a sample to Android's signs.
func fromIOS(s sample) sample {
	factor := -1.0
	switch s.kind {
	case raw:
		factor = -standardGravity
		fallthrough
	case accel, linear, gravity:
		for i := range s.v {
			s.v[i] = 0 + factor*s.v[i] // adding turns -0 into 0
		}
	case orientation: // roll has the same sign on both
		s.v[0], s.v[2] = 0-s.v[0], 0-math.Remainder(s.v[2], 2*math.Pi)
	}
	return s
}
