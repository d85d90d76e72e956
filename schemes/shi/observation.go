package shi

import (
	"crypto/sha256"
	"math"
	"slices"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/learn/gmm"
	"github.com/bubblemap/bubblemap/schemes"
)

// A channel is an index into channelTypes. Rows and models hold these numbers.
var channelTypes = [...]event.Type{
	event.Call, event.SMS, event.Browse, event.App, event.Install, event.WiFi, event.Bluetooth, event.Battery,
	event.Location,
}

const (
	channels      = len(channelTypes)
	habitChannels = channels - 1
	location      = channels - 1

	periods       = 12   // of a day
	maxPerChannel = 8    // rows of one cycle; bounds the cost of any input
	maxInaccuracy = 2000 // m; a vaguer fix does not say where the phone is
	earthRadius   = 6.371e6
)

// Features returns a row for each distinct event: its channel and period of the
// local day, and then a position or a token's hash.
func (scheme) Features(c *schemes.Cycle) []schemes.Row {
	var rows []schemes.Row
	var counts [channels]int
	for i := range c.Events {
		e := &c.Events[i]
		channel := slices.Index(channelTypes[:], e.Type)
		if channel < 0 || counts[channel] == maxPerChannel || e.Accuracy > maxInaccuracy {
			continue
		}
		const day = 24 * 60 * 60_000
		local := c.Start + int64(e.DT) + int64(c.UTCOffset)*60_000
		row := appendValue(schemes.Row{float32(channel), float32((local%day + day) % day * periods / day)}, e)
		if !slices.ContainsFunc(rows, func(r schemes.Row) bool { return slices.Equal(r, row) }) {
			rows = append(rows, row)
			counts[channel]++
		}
	}
	return rows
}

func appendValue(row schemes.Row, e *event.Event) schemes.Row {
	switch e.Type {
	case event.Location: // metres from the earth's centre, which has no seam and no poles
		sinLat, cosLat := math.Sincos(e.Lat * math.Pi / 180)
		sinLon, cosLon := math.Sincos(e.Lon * math.Pi / 180)
		return append(row, float32(earthRadius*cosLat*cosLon), float32(earthRadius*cosLat*sinLon), float32(earthRadius*sinLat))
	case event.Battery: // the habit is a quarter of the charge, plugged in or not, in a quarter of the day
		state := 8*(int(row[1])*4/periods) + 2*min(int(e.Level*4), 3)
		if e.Charging {
			state++
		}
		return append(row, float32(state))
	case event.Call, event.SMS:
		return append(row, hash(e.Peer))
	default:
		return append(row, hash(e.ID))
	}
}

// hash keeps 24 bits, which a float32 holds exactly. That tells one person's
// contacts apart, and is too little to single out a telephone number.
func hash(token string) float32 {
	sum := sha256.Sum256([]byte(token))
	return float32(uint32(sum[0])<<16 | uint32(sum[1])<<8 | uint32(sum[2]))
}

// observation is a row, read.
type observation struct {
	channel, period int
	position        gmm.Point
	token           uint32
}

func parse(row schemes.Row) (o observation, ok bool) {
	if len(row) < 3 || !(0 <= row[0] && row[0] < float32(channels) && 0 <= row[1] && row[1] < periods) {
		return o, false
	}
	o.channel, o.period = int(row[0]), int(row[1])
	if o.channel != location {
		o.token = uint32(row[2])
		return o, len(row) == 3
	}
	if len(row) != 5 {
		return o, false
	}
	o.position = gmm.Point{float64(row[2]), float64(row[3]), float64(row[4])}
	return o, true
}

// smooth returns a period's count, blended with its neighbours'.
func smooth(counts *[periods]float64, period int) float64 {
	return counts[period]/2 + (counts[(period+1)%periods]+counts[(period+periods-1)%periods])/4
}
