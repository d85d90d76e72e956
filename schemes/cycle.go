package schemes

import "github.com/bubblemap/bubblemap/event"

// Cycle is what one device sensed in one authentication cycle. Everything in
// it is in time order and free of repeats, and every DT counts milliseconds
// from Start. Different samples may share a time.
type Cycle struct {
	// Start and End are in Unix milliseconds. End is not part of the cycle.
	Start, End int64
	// UTCOffset is how many minutes local time is ahead of UTC.
	UTCOffset int

	// A sensor that gave no samples has empty columns. The units are those of
	// [event.Batch].
	Accel, Gravity, Gyro, Mag, Orientation event.Series
	// Strokes are those that ended in this cycle, taps included, in the order
	// in which they ended.
	Strokes []Stroke
	// Events holds no passcodes or PINs.
	Events []event.Event
}

// Stroke is one finger's path from touching the screen to leaving it.
type Stroke struct {
	// Points has at least two: the finger's down and its up.
	Points []Point
	// DPI is the screen's pixels per inch, or 0 if unknown.
	DPI float32
}

// Point is one sample of a [Stroke].
type Point struct {
	// DT is negative for a point from before the cycle began.
	DT int32
	// X and Y are in pixels.
	X, Y float32
	// Pressure and Size are on the device's own scale, and 0 if not reported.
	Pressure, Size float32
}
