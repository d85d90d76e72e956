package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/event"
)

// runLength is how many samples are held in memory, which takes 6 MiB.
const runLength = 1 << 17

// The formats.
const (
	sensorLoggerFormat = "sensor-logger"
	phyphoxFormat      = "phyphox"
	ownTracksFormat    = "owntracks"
	csvFormat          = "csv"
)

// exports says what to ask of each format's app.
var exports = map[string]string{
	sensorLoggerFormat: "export the recording as zipped CSV or as JSON",
	phyphoxFormat:      "export the data as CSV, with any separator",
	ownTracksFormat:    "export it as JSON, or import the Recorder's .rec file",
	csvFormat:          "export it as CSV",
}

// Options says what to import. Apart from Format, Path and Now, the fields are
// the command's flags, and errors call them so.
type Options struct {
	Format string // "sensor-logger", "phyphox", "owntracks" or "csv"
	Path   string // a file, a zip or a folder, or "-" for Stdin
	Now    time.Time

	User, Device, DeviceKind string
	Platform, Zone, Start    string
	Decimal                  string
	// Units has the unit of each of "time", "accel", "gyro", "mag" and "angle" that is given.
	Units        map[string]string
	KeepOldDates bool

	Time, Where, Scheme string
	// Columns has the comma-separated columns of each of [ColumnFlags] that is given.
	Columns map[string]string
	DPI     float32

	Stdin io.Reader
	// Progress, if set, is given the text as it is read.
	Progress io.Writer
}

// Import reads all the input, and then calls emit with each batch in order of
// time. It emits nothing if the input is ambiguous or has no samples. If only a
// part is unreadable, it emits the rest and then returns an error. The warnings
// say what was left out or mended, and come with an error only in that last case
// or when there are no samples.
func Import(ctx context.Context, o Options, emit func(*event.Batch) error) (warnings []string, err error) {
	c, began, err := o.collector()
	if err != nil {
		return nil, err
	}
	defer c.close()
	from := &source{ctx: ctx, progress: o.Progress, export: exports[o.Format]}
	defer from.close()
	read := map[string]func() error{
		sensorLoggerFormat: func() error { return c.importSensorLogger(from) },
		phyphoxFormat:      func() error { return c.importPhyphox(from, began) },
		ownTracksFormat:    func() error { return c.importOwnTracks(from) },
		csvFormat:          func() error { return c.importCSV(from, &o, began) },
	}[o.Format]
	if read == nil {
		return nil, fmt.Errorf("the format is %.40q, not sensor-logger, phyphox, owntracks or csv", o.Format)
	}
	if err := from.open(o.Path, o.Stdin); err != nil {
		return nil, err
	}
	if len(from.files) == 0 && len(from.others) > 0 {
		return nil, from.nothingToRead(o.Path)
	}
	if err := read(); err != nil {
		return nil, err
	}
	for _, f := range from.others {
		c.skip(f, "its name does not end in "+textExtensions)
	}
	c.nameSpareAcceleration()
	if err := c.judgeUnits(); err != nil {
		return nil, err
	}
	emitted := false
	err = c.batches(func(b *event.Batch) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		b.User, b.Device, emitted = o.User, o.Device, true
		return emit(b)
	})
	switch {
	case err != nil:
		return nil, err
	case !emitted:
		err = fmt.Errorf("%s has no usable samples in the %s format", o.Path, o.Format)
	case c.damage != nil:
		err = fmt.Errorf("%w; everything else was imported", c.damage)
	}
	return c.warnings(), err
}

// collector checks the options, and returns the time of --start, if any.
func (o *Options) collector() (c *collector, began time.Time, err error) {
	c = &collector{
		format: o.Format, sorter: sorter{runLength: runLength}, units: map[*quantity]float64{},
		platform: strings.ToLower(o.Platform), deviceKind: o.DeviceKind, dpi: o.DPI, givenScheme: o.Scheme,
	}
	if !o.KeepOldDates {
		c.mendBefore = rolloverBefore(o.Now)
	}
	for i, id := range []string{o.User, o.Device, o.DeviceKind} {
		if err := event.CheckID(id); err != nil && (i < 2 || id != "") {
			return nil, began, fmt.Errorf("--%s %w", []string{"user", "device", "device-kind"}[i], err)
		}
	}
	if err := checkPlatform(c.platform); err != nil {
		return nil, began, fmt.Errorf("--%w", err)
	}
	if o.DPI != 0 && !(20 <= o.DPI && o.DPI <= 5000) {
		return nil, began, fmt.Errorf("--dpi is %g: give pixels per inch, from 20 to 5000", o.DPI)
	}
	if c.marks = (decimals{point: o.Decimal == "point", comma: o.Decimal == "comma"}); o.Decimal != "" && c.marks == (decimals{}) {
		return nil, began, fmt.Errorf("--decimal is %.40q, not point or comma", o.Decimal)
	}
	for _, q := range []*quantity{duration, acceleration, rotation, flux, angle} {
		if unit := o.Units[strings.TrimSuffix(q.flag, "-unit")]; unit != "" {
			if c.units[q], err = q.factor(unit); err != nil {
				return nil, began, err
			}
		}
	}
	if o.Zone != "" {
		if c.zone, err = parseZone(o.Zone); err != nil {
			return nil, began, fmt.Errorf("--zone %w", err)
		}
	}
	if o.Start != "" {
		if began, err = parseStart(o.Start, c.zone); err != nil {
			return nil, began, fmt.Errorf("--start %.60q %w", o.Start, err)
		}
		c.learnZone(began)
	}
	return c, began, nil
}

func parseStart(text string, zone *time.Location) (time.Time, error) {
	if ms, err := unixTime(text, latest); err == nil {
		return time.UnixMilli(ms).UTC(), nil
	}
	found, err := parseDate(text, zone)
	switch {
	case errors.Is(err, errDate), err == nil && (found[0].UnixMilli() < earliest || found[0].UnixMilli() >= latest):
		return time.Time{}, errors.New("is neither Unix time nor a date from 2000 to 2099, written as 2025-06-19T21:36:15Z")
	case err != nil:
		return time.Time{}, err
	case len(found) > 1:
		return time.Time{}, fmt.Errorf("%s: end it with one of the two", twice(found))
	}
	return found[0], nil
}
