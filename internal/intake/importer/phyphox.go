package importer

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
)

const maxStarts = 100_000

func (c *collector) importPhyphox(from *source, began time.Time) error {
	// The starts wait until a file is open, so that a workbook is named as one
	// before anything is asked about its times.
	findStarts := sync.OnceValues(func() ([]start, error) {
		if began.IsZero() {
			return c.phyphoxStarts(from)
		}
		return []start{{unix: began.UnixNano()}}, nil
	})
	if f, ok, _ := from.metadata("meta/device.csv"); ok {
		if err := c.eachRecord(f, []string{"property", "value"}, func(_ place, _ decimals, cells []string) error {
			if strings.EqualFold(cells[0], "deviceModel") {
				c.learnDevice(cells[1])
			}
			return nil
		}); err != nil {
			c.say(place{}, err.Error())
		}
	}
	for _, f := range from.files {
		stem, _ := f.base()
		if !from.alone && !f.isTable() {
			c.skip(f, "it is not a table")
			continue
		} else if !from.alone && (stem == "time" || stem == "device") {
			continue
		}
		err := f.read(func(in io.Reader) error {
			starts, err := findStarts()
			if err != nil {
				return err
			}
			r := rows{c: c, clock: &clock{c: c, unit: second, starts: starts}, strictFixes: true}
			r.table, err = c.openTable(f.name, in, func(header []string) (_ bool, err error) {
				r.layout, err = c.bind(mapping{guess: true, sensorsOnly: true}, nameAxes(header, stem))
				return false, err
			})
			if err != nil {
				return notSensorError{err}
			}
			for i, title := range r.titles {
				r.used[i] = r.used[i] || isDerived.MatchString(parseHeading(title).name)
			}
			c.nameUnused(place{file: f.name}, r.layout)
			return r.read()
		})
		if _, skip := errors.AsType[notSensorError](err); skip && !from.alone {
			c.say(place{}, err.Error()+"; the file is left out")
		} else if skip && !errors.Is(err, errEmpty) {
			return fmt.Errorf("%w; only phyphox's English headings are known, and the csv format reads any other table", err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// isDerived matches the columns that phyphox works out from the others.
var isDerived = regexp.MustCompile(`^(absolute|distance)`)

// notSensorError marks a table of an experiment that is not a sensor's.
type notSensorError struct{ error }

func (e notSensorError) Unwrap() error { return e.error }

// nameAxes gives columns such as "X (rad/s)" their sensor's name, by their unit
// and the name of their file.
func nameAxes(header []string, file string) []string {
	header = slices.Clone(header)
	for i, title := range header {
		h := parseHeading(title)
		if h.name != "x" && h.name != "y" && h.name != "z" {
			continue
		}
		in := func(q *quantity) bool { _, err := q.factor(h.unit); return err == nil }
		switch {
		case in(rotation):
			header[i] = "Gyroscope " + title
		case in(flux):
			header[i] = "Magnetometer " + title
		case !in(acceleration):
		case strings.Contains(file, "linear") || strings.Contains(file, "without"):
			header[i] = "Linear Acceleration " + title
		case strings.Contains(file, "gravity"):
			header[i] = "Gravity " + title
		default:
			header[i] = "Acceleration " + title
		}
	}
	return header
}

// phyphoxStarts reads when the experiment was started. Its time stands still
// during a pause, so each start ties it to Unix time anew.
func (c *collector) phyphoxStarts(from *source) (starts []start, err error) {
	const advice = "give the time at which the experiment began with --start"
	f, ok, err := from.metadata("meta/time.csv")
	if err != nil {
		return nil, err
	} else if !ok {
		return nil, errors.New("phyphox counts time from the start, and there is no meta/time.csv to say when that was: " + advice)
	}
	err = c.eachRecord(f, []string{"event", "experimenttime", "systemtime", "systemtimetext"}, func(at place, marks decimals, cells []string) error {
		if !strings.EqualFold(cells[0], "start") {
			return nil
		}
		var times [2]int64
		for i, text := range cells[1:3] {
			plain, err := marks.plain(text)
			if err == nil {
				times[i], err = nanoseconds(plain, second)
			}
			if err != nil || i == 1 && (times[1] < earliest*millisecond || roundedTime.MatchString(plain)) {
				return at.errorf("%.60q is not an exact time in seconds: %s", text, advice)
			}
		}
		if len(starts) == maxStarts || len(starts) > 0 && times[0] < starts[len(starts)-1].elapsed {
			return at.errorf("the starts are out of order, or more than %d: %s", maxStarts, advice)
		}
		starts = append(starts, start{times[0], times[1]})
		if found, err := parseDate(cells[3], nil); err == nil && c.zone == nil {
			c.zone = found[0].Location()
		} else if c.zone == nil {
			c.warn(at, "system time text", cells[3], "names no time zone, so the recording has no utc_offset: give --zone")
		}
		return nil
	})
	if err == nil && starts == nil {
		err = place{file: f.name}.errorf("there is no START row: %s", advice)
	}
	return starts, err
}
