package importer

import (
	"errors"
	"fmt"
	"time"
)

// disorder is how far a row may be dated before the one above it, and still be
// taken to be from the same side of a change of the clocks.
const disorder = time.Minute

var errSkippedTime = errors.New("is a time that the clocks skipped in that zone: check --zone")

// instants returns, in order, those at which the clocks of a zone showed wall,
// which is given in UTC. There are two if the clocks went back over it, and none
// if they jumped it.
func instants(wall time.Time, zone *time.Location) (found []time.Time) {
	for _, near := range []time.Duration{-24 * time.Hour, 24 * time.Hour} {
		_, offset := wall.Add(near).In(zone).Zone()
		t := wall.Add(-time.Duration(offset) * time.Second).In(zone)
		if _, then := t.Zone(); then == offset && (found == nil || !t.Equal(found[0])) {
			found = append(found, t)
		}
	}
	return found
}

// twice explains a local time that is two instants.
func twice(both []time.Time) string {
	return fmt.Sprintf("came twice in %s, at %s and then at %s", both[0].Location(), both[0].Format("-07:00"), both[1].Format("-07:00"))
}

// choose takes the first instant, unless only the second keeps the rows in order.
func (k *clock) choose(at place, text string, found []time.Time) time.Time {
	t := found[0]
	if len(found) > 1 {
		if floor := k.previousDate.Add(-disorder); t.Before(floor) && !found[1].Before(floor) {
			t = found[1]
		}
		k.c.warn(at, "the time", text, twice(found)+", so it is read as the first until the rows' times go back: to choose, give --zone as one of the two")
	}
	k.previousDate = t
	return t
}
