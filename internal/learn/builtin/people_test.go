package builtin_test

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/learn/builtin"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

// person is a generated owner, with habits for every scheme. The stored profile
// in testdata was trained on these people, so they must not change.
type person struct {
	id     int
	traits [12]float64 // from 0 to 1
	random *rand.Rand
	now    int64
}

func newPerson(id int) *person {
	p := &person{id: id, random: rand.New(rand.NewPCG(uint64(id), 7)), now: 1_700_000_010_000}
	for i := range p.traits {
		p.traits[i] = p.random.Float64()
	}
	return p
}

func (p *person) vary(trait int, low, high float64) float64 {
	return low + (high-low)*(p.traits[trait]+0.04*p.random.NormFloat64())
}

// scene is what a cycle holds.
type scene struct {
	hertz   int
	walking bool
	touches int // taps and strokes in turn
	events  bool
}

var everything = scene{hertz: 50, walking: true, touches: 4, events: true}

func (p *person) cycle(s scene) *schemes.Cycle {
	p.now += 3_600_000
	c := &schemes.Cycle{Start: p.now, End: p.now + 15_000}
	if s.hertz > 0 {
		p.move(c, s)
	}
	for i := range s.touches {
		c.Strokes = append(c.Strokes, p.touch(int32(300+i*1400), float64(i%2)))
	}
	if s.events {
		token := fmt.Sprintf("secret-%d-%d", p.id, p.random.IntN(3))
		c.Events = []event.Event{
			{Type: event.Location, Lat: 48 + p.traits[0]/10 + p.random.NormFloat64()/1e4, Lon: 11 + p.traits[1]/10},
			{Type: event.SMS, Peer: token},
			{Type: event.App, ID: token},
		}
	}
	return c
}

func (p *person) move(c *schemes.Cycle, s scene) {
	add := func(to *event.Series, dt int32, x, y, z, noise float64) {
		blur := func(v float64) float32 { return float32(v + noise*p.random.NormFloat64()) }
		*to = event.Series{DT: append(to.DT, dt), X: append(to.X, blur(x)), Y: append(to.Y, blur(y)), Z: append(to.Z, blur(z))}
	}
	sin, cos := math.Sincos(p.vary(2, 0.2, 1.3))
	pace, bounce, sway, heel := p.vary(3, 1.5, 2.1), p.vary(4, 1.5, 4), p.vary(5, 0.5, 2), p.vary(6, 0, 0.6)
	if !s.walking {
		bounce, sway = bounce/20, sway/20
	}
	period := 1000 / s.hertz
	for at := 0; at < 15_000; at += period {
		dt := int32(at + p.random.IntN(period/2))
		phase := 2 * math.Pi * pace * float64(dt) / 1000
		up, side := 9.8+bounce*(math.Sin(phase)+heel*math.Sin(2*phase+1)), sway*math.Sin(phase/2)
		add(&c.Accel, dt, side, up*sin, up*cos, 0.05)
		add(&c.Gyro, dt, side/2, heel*side, bounce*math.Cos(phase)/8, 0.01)
		add(&c.Mag, dt, 20+side, -40*sin, -40*cos, 0.5)
	}
}

// touch returns a stroke if reach is 1, and a tap if it is 0.
func (p *person) touch(start int32, reach float64) schemes.Stroke {
	x, length, pressure := p.vary(7, 200, 900), p.vary(8, 200, 800)*reach, p.vary(9, 0.3, 0.8)
	bend, step := p.vary(10, -60, 60)*reach, p.vary(11, 8, 25)
	s := schemes.Stroke{DPI: 420}
	for i := range 11 {
		along := float64(i) / 10
		s.Points = append(s.Points, schemes.Point{
			DT: start + int32(float64(i)*step), X: float32(x + bend*math.Sin(math.Pi*along)), Y: float32(1500 - length*along),
			Pressure: float32(pressure + 0.02*p.random.NormFloat64()), Size: float32(pressure / 3),
		})
	}
	return s
}

func (p *person) evidence(cycles int, s scene) (all []score.Evidence) {
	for range cycles {
		all = append(all, score.Observe(builtin.Schemes(), p.cycle(s)))
	}
	return all
}

// cohort returns the evidence of the people from 100 up.
func cohort(people, cycles int, s scene) (all [][]score.Evidence) {
	for i := range people {
		all = append(all, newPerson(100+i).evidence(cycles, s))
	}
	return all
}
