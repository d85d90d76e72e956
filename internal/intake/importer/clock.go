package importer

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"sort"
	"strings"
	"time"
	_ "time/tzdata" // for zones by name where the system has none
)

var (
	errNoZone  = errors.New("has no time zone: give --zone, such as UTC, +02:00 or Europe/Berlin")
	errDate    = errors.New("is not a whole date with the year first, as in 2025-06-19T21:36:15Z: write it so")
	errNoUnit  = errors.New("has no unit: give --time-unit as s, ms, us or ns")
	errRounded = errors.New("is the same in two rows and has lost its last digits, as in a spreadsheet: import the file as the app wrote it")

	looksLikeDate = regexp.MustCompile(`^\d{1,4}[-/.]\w{1,3}[-/.]\d|^\d\d?:\d\d`)
	dateAndZone   = regexp.MustCompile(`(?i)^(\d{4})[-/.](\d\d?)[-/.](\d\d?)[t _]+(\d\d?)[-:](\d\d)[-:](\d\d)(?:[.,](\d+)|[:_](\d{3}))? *(\S*)$`)
	roundedTime   = regexp.MustCompile(`(?i)^\d\.\d{1,7}e\+?(09|9|12|15|18)$`)
)

// clock reads a column of times.
type clock struct {
	c *collector
	// unit is in nanoseconds. If it is 0, each value's size shows its unit.
	unit int64
	// before is the latest that a time of unknown unit may be, in Unix milliseconds.
	before int64
	// starts, in order, tie a relative time to Unix time. Without them, the
	// column holds Unix time.
	starts []start
	// fromFirstRow is set while the one start waits for the first row's time.
	fromFirstRow bool

	previous     string
	previousDate time.Time
	guessed      bool
}

// start says that a column's time was elapsed at the instant unix. Both are in nanoseconds.
type start struct{ elapsed, unix int64 }

// read returns Unix milliseconds.
func (k *clock) read(at place, text string, marks decimals) (int64, error) {
	plain, err := marks.plain(text)
	if err != nil {
		return 0, err
	}
	if _, err := (decimals{}).number(plain); err != nil {
		if looksLikeDate.MatchString(text) {
			return k.date(at, text)
		}
		return 0, errNotNumber
	}
	if text == k.previous && k.starts == nil && roundedTime.MatchString(plain) {
		return 0, errRounded
	}
	k.previous = text
	switch {
	case k.unit == 0 && k.starts == nil:
		k.guessed = true
		return unixTime(plain, k.before)
	case k.unit == 0:
		return 0, errNoUnit
	}
	ns, err := nanoseconds(plain, k.unit)
	if err != nil {
		return 0, err
	}
	if k.starts == nil {
		if ns/millisecond < gpsRollover || ns/millisecond >= latest {
			return 0, errNotUnix
		}
		return ns / millisecond, nil
	}
	if k.fromFirstRow {
		k.starts[0].elapsed, k.fromFirstRow = ns, false
	}
	from := k.starts[max(sort.Search(len(k.starts), func(i int) bool { return k.starts[i].elapsed > ns })-1, 0)]
	return (from.unix + ns - from.elapsed) / millisecond, nil
}

func (k *clock) date(at place, text string) (int64, error) {
	found, err := parseDate(text, k.c.zone)
	switch {
	case errors.Is(err, errDate):
		return 0, fmt.Errorf("%w%s", err, k.c.forCSV(", or choose another column with --time"))
	case err != nil:
		return 0, err
	case k.starts != nil:
		return 0, errors.New("is a date, which needs no --start")
	}
	t := k.choose(at, text, found)
	k.c.learnZone(t)
	return t.UnixMilli(), nil
}

// learnZone takes a date's zone for the phone's, unless it is UTC, which says nothing.
func (c *collector) learnZone(t time.Time) {
	if _, offset := t.Zone(); c.zone == nil && offset != 0 {
		c.zone = t.Location()
	}
}

// parseDate reads a date and time, in zone if it names none. It returns one
// instant, or two if the zone's clocks showed that time twice.
func parseDate(text string, zone *time.Location) ([]time.Time, error) {
	m := dateAndZone.FindStringSubmatch(text)
	if m == nil {
		return nil, errDate
	}
	wall, err := time.Parse("2006 1 2 15 04 05", strings.Join(m[1:7], " ")+"."+cmp.Or(m[7], m[8], "0"))
	if err == nil && m[9] != "" {
		zone, err = parseOffset(m[9])
	}
	if err != nil {
		return nil, errDate
	} else if zone == nil {
		return nil, errNoZone
	}
	found := instants(wall, zone)
	if found == nil {
		return nil, errSkippedTime
	}
	return found, nil
}

// parseOffset reads a zone such as Z, UTC, +0200 or UTC-04:00.
func parseOffset(text string) (*time.Location, error) {
	offset := strings.TrimPrefix(strings.TrimPrefix(strings.ToUpper(text), "UTC"), "GMT")
	if offset == "" {
		return time.UTC, nil
	}
	for _, layout := range []string{"Z07:00", "Z0700", "Z07"} {
		if t, err := time.Parse(layout, offset); err == nil {
			if _, seconds := t.Zone(); max(seconds, -seconds) <= 18*3600 {
				return time.FixedZone("", seconds), nil
			}
		}
	}
	return nil, fmt.Errorf("%.60q is not a time zone, such as UTC, +02:00 or Europe/Berlin", text)
}

func parseZone(text string) (*time.Location, error) {
	zone, err := parseOffset(text)
	if err != nil && strings.Contains(text, "/") {
		if named, err := time.LoadLocation(text); err == nil {
			return named, nil
		}
	}
	return zone, err
}
