package sitting

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/bubblemap/bubblemap/schemes"
)

// Scheme is all that comparing sittings needs of one scheme in one owner's model.
type Scheme struct {
	Name string
	Traits
	// Space is nil if only scores can be compared, and SpaceID is then 0.
	Space   *Space
	SpaceID uint32
	// Separation is how far strangers' mean log-odds lie above the owner's in
	// calibration, and Deviation is how widely they spread.
	Separation, Deviation float64
}

// Summary is the mean of what one scheme saw in one cycle or in several.
type Summary struct {
	Scheme string  `json:"scheme" cbor:"1,keyasint"`
	Cycles float32 `json:"cycles" cbor:"2,keyasint"`
	// Weight counts 1 for a cycle with the usual number of rows, and less than 2
	// for any.
	Weight float32 `json:"weight" cbor:"3,keyasint"`
	// Strange runs from −1 for cycles that the enrolled model takes for the owner's to
	// 1 for those that it does not. Offset is its log-odds, in strangers' deviations.
	Strange float32 `json:"strange" cbor:"4,keyasint"`
	Offset  float32 `json:"offset" cbor:"5,keyasint"`
	// Active and Aside are the shares of rows with the scheme's Activity and Side.
	Active float32 `json:"active" cbor:"6,keyasint,omitempty"`
	Aside  float32 `json:"aside" cbor:"9,keyasint,omitempty"`
	// Point lies in the space with this ID. Without one, there is no point.
	Space uint32 `json:"-" cbor:"7,keyasint,omitempty"`
	Point Point  `json:"point,omitempty" cbor:"8,keyasint,omitempty"`
}

// Point is a place in a [Space]. It is stored in two bytes a coordinate, and is
// always rounded to that, so that storing it changes nothing.
type Point []float32

const pointSteps = 512 // to a unit

func (p Point) round() Point {
	for i, v := range p {
		p[i] = float32(math.Round(float64(min(max(v, -63), 63)*pointSteps))) / pointSteps
	}
	return p
}

// MarshalBinary implements [encoding.BinaryMarshaler].
func (p Point) MarshalBinary() ([]byte, error) {
	return p.appendTo(make([]byte, 0, 2*len(p))), nil
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (p *Point) UnmarshalBinary(data []byte) error {
	*p = slices.Grow(Point(nil), len(data)/2)
	for ; len(data) >= 2; data = data[2:] {
		*p = append(*p, float32(int16(binary.BigEndian.Uint16(data)))/pointSteps)
	}
	return nil
}

// Summarise reduces one cycle, given the enrolled model's log-odds of a stranger.
func (s *Scheme) Summarise(rows []schemes.Row, logOdds float64) Summary {
	n := float32(len(rows))
	sum := Summary{
		Scheme: s.Name, Cycles: 1, Weight: 1,
		Strange: float32(math.Tanh(3 * (logOdds/max(s.Separation, 0.5) + 0.1))),
		Offset:  float32(min(max(logOdds/max(s.Deviation, 0.7), -3), 3)),
	}
	share := func(has func(schemes.Row) bool) (count float32) {
		for _, row := range rows {
			if has != nil && len(row) >= s.Columns && has(row) {
				count++
			}
		}
		return count / n
	}
	sum.Active, sum.Aside = share(s.Activity), share(s.Side)
	if s.Space != nil {
		sum.Point, sum.Weight = s.Space.place(rows)
		if sum.Space = s.SpaceID; s.Slices {
			sum.Weight = float32(math.Pow(float64(sum.Weight), 0.3))
		}
	}
	return sum
}

// join returns the mean of two summaries, either of which may be empty. It appends
// the point to an empty buffer, which may be a's own point. Points from different spaces leave none.
func join(a, b Summary, buffer Point) Summary {
	if a.Cycles == 0 {
		return b
	} else if b.Cycles == 0 {
		return a
	}
	share := b.Weight / (a.Weight + b.Weight)
	mix := func(x, y float32) float32 { return x + share*(y-x) }
	sum := Summary{
		Scheme: a.Scheme, Cycles: a.Cycles + b.Cycles, Weight: a.Weight + b.Weight,
		Strange: mix(a.Strange, b.Strange), Offset: mix(a.Offset, b.Offset), Active: mix(a.Active, b.Active), Aside: mix(a.Aside, b.Aside),
	}
	if inOneSpace(a, b) {
		for i, v := range a.Point {
			buffer = append(buffer, mix(v, b.Point[i]))
		}
		sum.Space, sum.Point = a.Space, buffer
	}
	return sum
}

func inOneSpace(a, b Summary) bool {
	return a.Space != 0 && a.Space == b.Space && len(a.Point) == len(b.Point)
}

// placed reports whether a summary has a point in the scheme's present space.
func (s *Scheme) placed(sum Summary) bool {
	return s.Space != nil && sum.Space == s.SpaceID && len(sum.Point) == len(s.Space.Columns)
}

// find returns a scheme's summary, or an empty one.
func find(all []Summary, scheme string) Summary {
	for _, s := range all {
		if s.Scheme == scheme {
			return s
		}
	}
	return Summary{}
}
