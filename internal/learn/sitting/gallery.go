package sitting

import (
	"math"

	"github.com/bubblemap/bubblemap/schemes"
)

// Gallery is the centres of an owner's latest sittings. A model that is fitted to all
// of them at once grows wide, where a cycle that is the owner's lies close to one.
type Gallery []Point

// maxGallery is room for the enrolment and all the sittings that a device keeps.
const maxGallery = 16

// Gallery returns the centres of the sittings, which are oldest first.
func (s *Space) Gallery(sittings []schemes.Person) (g Gallery) {
	for _, cycles := range sittings {
		var centre Summary
		for _, rows := range cycles {
			point, weight := s.place(rows)
			centre = join(centre, Summary{Cycles: 1, Weight: weight, Space: 1, Point: point}, nil)
		}
		if centre.Cycles > 0 {
			g = append(g, centre.Point.round())
		}
	}
	return g[max(len(g)-maxGallery, 0):]
}

// Remoteness is the log of the squared distance from a cycle to the nearest centre,
// relative to what so few rows would stray by. The gallery must not be empty.
func (s *Space) Remoteness(g Gallery, rows []schemes.Row) float64 {
	point, weight := s.place(rows)
	nearest := math.Inf(1)
	for _, centre := range g {
		nearest = min(nearest, product(centre, centre)-2*product(centre, point))
	}
	return math.Log((max(nearest+product(point, point), 0) + 0.02) / (1/float64(weight) + drift))
}
