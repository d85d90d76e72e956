package simulate

import (
	"math"
	"math/rand/v2"

	"github.com/bubblemap/bubblemap/event"
)

const (
	dpi     = 420
	gravity = 9.81
)

// person is a set of habits.
type person struct {
	// Scrolling, in pixels, radians and milliseconds.
	startX, startY, length, heading, bow, duration, pressure, size float64
	// Holding the phone: its tilt in radians, the hand's tremor, and how far a
	// touch pushes it, in m/s².
	pitch, roll, tremor, recoil float64
	// Walking: steps a second, and each axis's harmonics.
	cadence       float64
	swing, phases [3][3]float64
}

func newPerson(random *rand.Rand) person {
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	p := person{
		startX: between(200, 880), startY: between(1200, 2000), length: between(300, 900),
		heading: between(-0.4, 0.4), bow: between(-0.15, 0.15), duration: between(120, 420),
		pressure: between(0.25, 0.85), size: between(0.1, 0.35),
		pitch: between(0.3, 1.1), roll: between(-0.35, 0.35), tremor: between(0.06, 0.25), recoil: between(0.2, 0.9),
		cadence: between(1.55, 2.15),
	}
	for axis := range 3 {
		for harmonic := range 3 {
			p.swing[axis][harmonic] = between(0.3, 1.6)
			p.phases[axis][harmonic] = between(0, 2*math.Pi)
		}
	}
	p.swing[1][1] += 2 // each step lifts the body
	return p
}

// motion is what the sensors read, before noise, at a time within a batch.
type motion struct {
	noise float64
	at    func(ms float64) (accel, gyro [3]float64)
}

// scroll adds strokes to a batch, and returns when they began.
func (p person) scroll(b *event.Batch, random *rand.Rand) (downs []float64) {
	vary := func(v, spread float64) float64 { return v + spread*random.NormFloat64() }
	t := &event.Touch{DPI: dpi}
	for at := 100 + 500*random.Float64(); at < batchMS-700; at += 900 + 900*random.Float64() {
		x, y, length, heading := vary(p.startX, 70), vary(p.startY, 110), p.length*vary(1, 0.15), vary(p.heading, 0.08)
		bow, pressure, size := vary(p.bow, 0.03), vary(p.pressure, 0.06), vary(p.size, 0.025)
		steps := int(min(max(p.duration*vary(1, 0.18), 60), 650) / 16)
		for i := range steps + 1 {
			share := float64(i) / float64(steps)
			along, across := length*share*share*(3-2*share), 4*bow*length*share*(1-share)
			t.DT, t.Action = append(t.DT, int32(at)+int32(16*i)), append(t.Action, event.Move)
			t.X = append(t.X, round(x+along*math.Sin(heading)+across*math.Cos(heading), 10))
			t.Y = append(t.Y, round(y-along*math.Cos(heading)+across*math.Sin(heading), 10))
			t.Pressure, t.Size = append(t.Pressure, round(vary(pressure, 0.01), 1000)), append(t.Size, round(vary(size, 0.005), 1000))
		}
		t.Action[len(t.Action)-steps-1], t.Action[len(t.Action)-1] = event.Down, event.Up
		downs = append(downs, at)
	}
	b.Touch = t
	return downs
}

// hold is someone reading, and touching the screen at the given times.
func (p person) hold(downs []float64, random *rand.Rand) motion {
	pitch, roll := p.pitch+0.08*random.NormFloat64(), p.roll+0.05*random.NormFloat64()
	return motion{p.tremor, func(ms float64) (accel, gyro [3]float64) {
		var push float64
		for _, down := range downs {
			if since := ms - down; since >= 0 {
				push += p.recoil * math.Exp(-since/90) * math.Cos(since/35)
			}
		}
		level := gravity * math.Cos(pitch)
		return [3]float64{level * math.Sin(roll), gravity * math.Sin(pitch), level*math.Cos(roll) - push}, [3]float64{push / 3, push * p.roll}
	}}
}

// walk is someone walking from a time on, the phone upright in a pocket.
func (p person) walk(from int64, random *rand.Rand) motion {
	vigour := 1 + 0.06*random.NormFloat64()
	return motion{0.35, func(ms float64) (accel, gyro [3]float64) {
		stride := math.Pi * p.cadence * (float64(from%3_600_000) + ms) / 1000
		accel[1] = gravity
		for axis := range 3 {
			for harmonic, swing := range p.swing[axis] {
				sin, cos := math.Sincos(float64(harmonic+1)*stride + p.phases[axis][harmonic])
				accel[axis] += vigour * swing * sin
				gyro[(axis+1)%3] += vigour * swing * cos / 4
			}
		}
		return accel, gyro
	}}
}

// sample fills in the sensors: two at 25 Hz, or if dense, three at 50 Hz.
func (m motion) sample(b *event.Batch, dense bool, random *rand.Rand) {
	step := int32(40)
	if b.Accel, b.Gyro = new(event.Series), new(event.Series); dense {
		step, b.Mag = 20, new(event.Series)
	}
	add := func(s *event.Series, dt int32, v [3]float64, noise float64) {
		read := func(axis int) float32 { return round(v[axis]+noise*random.NormFloat64(), 1000) }
		s.DT, s.X, s.Y, s.Z = append(s.DT, dt), append(s.X, read(0)), append(s.Y, read(1)), append(s.Z, read(2))
	}
	for dt := int32(0); dt < batchMS; dt += step {
		accel, gyro := m.at(float64(dt))
		add(b.Accel, dt, accel, m.noise)
		add(b.Gyro, dt, gyro, m.noise/3)
		if dense {
			add(b.Mag, dt, [3]float64{20 + accel[0], -4 * accel[1], -4 * accel[2]}, 0.5)
		}
	}
}

func round(v, steps float64) float32 { return float32(math.Round(v*steps) / steps) }
