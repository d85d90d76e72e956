package importer

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
)

// ColumnFlags returns the keys of [Options.Columns] with the columns that each takes.
func ColumnFlags() (flags [][2]string) {
	for k, s := range shapes {
		if s.usage != "" {
			flags = append(flags, [2]string{kind(k).String(), s.usage})
		}
	}
	return flags
}

func (o *Options) mapping() (mapping, error) {
	m := mapping{time: o.Time, guess: true}
	for k, s := range shapes {
		flag := kind(k).String()
		if o.Columns[flag] == "" {
			continue
		}
		names := strings.Split(o.Columns[flag], ",")
		for i := range names {
			names[i] = strings.TrimSpace(names[i])
		}
		if len(names) < s.required || len(names) > len(s.guesses) || slices.Contains(names[:s.required], "") {
			return m, fmt.Errorf("--%s takes the columns %s, not %.60q", flag, s.usage, o.Columns[flag])
		}
		m.columns[k] = names
	}
	return m, nil
}

func (c *collector) importCSV(from *source, o *Options, began time.Time) error {
	m, err := o.mapping()
	if err != nil {
		return err
	}
	guessedTime := false
	for _, f := range from.files {
		if !from.alone && !f.isTable() {
			c.skip(f, "it is not a table")
			continue
		}
		k := &clock{c: c, before: o.Now.UnixMilli() + day}
		if !began.IsZero() {
			if len(from.files) > 1 {
				return errors.New("--start is the time of one file's first row: import the files one at a time")
			}
			k.starts, k.fromFirstRow = []start{{unix: began.UnixNano()}}, true
		}
		if err := f.read(func(in io.Reader) error { return c.readCSV(f.name, in, m, k, o.Where) }); errors.Is(err, errEmpty) && !from.alone {
			c.say(place{}, err.Error())
		} else if err != nil {
			return err
		}
		guessedTime = guessedTime || k.guessed
	}
	for k := range touch + 1 {
		// Nanoseconds since boot can pass for Unix milliseconds, but their steps give them away.
		if n := &c.seen[k]; guessedTime && 2*n.slow >= n.offered && n.slow > 0 {
			return n.example.at.errorf("read as Unix time, this is %s and most %s samples are more than 2 s apart, so it may be counted since boot: "+
				"give --time-unit, and the time of the first row with --start unless it is Unix time", time.UnixMilli(n.example.t).UTC().Format(time.DateOnly), k)
		}
	}
	for _, k := range []kind{accel, gravity} {
		if n := &c.seen[k]; c.platform == "" && n.most(n.inverted) {
			c.say(place{file: n.example.at.file}, "by Android's signs the phone is mostly face down or upside down: if the file has iOS's signs, give --platform ios")
			break
		}
	}
	return nil
}

func (c *collector) readCSV(name string, in io.Reader, m mapping, k *clock, filter string) (err error) {
	r := rows{c: c, clock: k}
	headless := false
	r.table, err = c.openTable(name, in, func(header []string) (_ bool, err error) {
		r.layout, err = c.bind(m, header)
		if errors.Is(err, errNoSamples) {
			err = fmt.Errorf("%w: name them with --accel, --gyro, --touch, --location or the like", err)
		}
		headless = err == nil && startsAsNumber(header[r.time])
		return headless, err
	})
	if err != nil {
		return err
	}
	at := place{file: name}
	if headless {
		for i := range r.header {
			r.header[i] = fmt.Sprint("column ", i+1)
		}
	}
	h := parseHeading(r.header[r.time])
	if unit, err := c.unitOf(duration, h); err == nil { // or it is not a unit, as in "time (UTC)"
		k.unit = int64(unit)
	}
	if filter != "" {
		title, value, _ := strings.Cut(filter, "=")
		headings := make([]heading, len(r.header))
		columns := r.lookUp(strings.TrimSpace(title), headings)
		if len(columns) != 1 {
			return at.errorf("--where %.60q does not name one column of %.200q", filter, r.header)
		}
		r.used[columns[0]] = true
		r.only = func(cells []string) bool { return strings.EqualFold(pick(cells, columns)[0], strings.TrimSpace(value)) }
	}
	c.nameUnused(at, r.layout)
	for _, g := range r.groups {
		if (g.kind == gyro || g.kind == orientation) && g.factor == 0 {
			q := quantities[g.kind] // a phone at rest looks alike in both
			c.say(at, fmt.Sprintf("%s has no unit and is read in radians: give --%s as %s", g.kind, q.flag, q.choices))
		}
	}
	return r.read()
}
