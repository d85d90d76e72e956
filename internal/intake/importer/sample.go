// Package importer turns what other apps record into batches of telemetry.
//
// A reader for each format hands its samples to a collector, which screens and
// sorts them. Only when the whole input has been read and its units judged are
// they cut into batches, so input that is refused yields nothing. The package
// knows nothing of brokers, cycles or scoring.
package importer

import (
	"math"

	"github.com/bubblemap/bubblemap/internal/infra/physics"
)

// kind is what a sample measures. The three-axis sensors come first.
type kind uint8

const (
	accel  kind = iota // gravity included
	linear             // gravity removed
	raw                // uncalibrated, gravity included, and in g on iOS
	gravity
	gyro
	mag
	orientation
	touch
	location
	passcode
	pin
	score
	kinds
)

func (k kind) String() string {
	return [kinds]string{
		"accel", "linear", "uncalibrated accel", "gravity", "gyro", "mag", "orientation",
		"touch", "location", "passcode", "pin", "score",
	}[k]
}

func (k kind) isSensor() bool { return k <= orientation }

func (k kind) isSecret() bool { return k == passcode || k == pin }

// limit is the largest size of a value that event.Decode accepts.
var limit = [kinds]float64{
	accel: 1000, linear: 900, raw: 1000, gravity: 100, gyro: 200, mag: 50_000, orientation: 7, touch: 1e6,
}

const (
	standardGravity = physics.Gravity
	unknown         = -1 // a pressure, size, accuracy or pointer that is not given
)

// sample is one reading or event. It has a fixed size, so that it can wait on disk.
type sample struct {
	t int64 // Unix milliseconds
	// v is x, y and z for a sensor; x, y, pressure and size for a touch; latitude,
	// longitude and accuracy for a location; 1 or 0 for a passcode; or a score.
	v    [4]float64
	id   int32 // the finger, or the index of a score's scheme
	kind kind
	act  action
}

func (s sample) magnitude() float64 {
	return math.Sqrt(s.v[0]*s.v[0] + s.v[1]*s.v[1] + s.v[2]*s.v[2])
}
