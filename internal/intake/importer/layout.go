package importer

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// heading is a column's title, split into a name, which has only lower-case
// letters and digits, and a unit.
type heading struct{ name, unit string }

var headingUnit = regexp.MustCompile(`(?i)^(.+?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[_ ](s|sec|seconds|ms|millis|us|micros|ns|nanos|g|mg|ms2|mps2|rads|dps|rad|deg|ut))$`)

func parseHeading(title string) (h heading) {
	if m := headingUnit.FindStringSubmatch(title); m != nil {
		title, h.unit = m[1], m[2]+m[3]
	}
	h.name = strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, title)
	return h
}

// shape is the columns that make a sample of one kind.
type shape struct {
	usage    string
	required int
	guesses  []*regexp.Regexp // the names that can mean only this, by column
}

func named(usage string, required int, patterns ...string) shape {
	s := shape{usage: usage, required: required}
	for _, pattern := range patterns {
		s.guesses = append(s.guesses, regexp.MustCompile("^("+pattern+")$"))
	}
	return s
}

func axes(sensor string) shape {
	axis := func(letter string) string { return "(" + sensor + ")" + letter + "|" + letter + "(" + sensor + ")" }
	return named("X,Y,Z", 3, axis("x"), axis("y"), axis("z"))
}

const accelNames = "(acc|accel|acceleration|accelerometer)"

var (
	timeShape = named("COLUMN", 1, "t|ts|tst|time|timestamp|datetime|epoch|unixtime|epochtime")
	shapes    = [kinds]shape{
		accel:       axes("a|(total)?" + accelNames),
		linear:      axes("(lin|linear|user)" + accelNames),
		raw:         {required: 3}, // never guessed
		gravity:     axes("grav|gravity"),
		gyro:        axes("gyr|gyro|gyroscope|rotationrate"),
		mag:         axes("mag|magnetometer|magneticfield"),
		orientation: named("PITCH,ROLL,AZIMUTH", 3, "pitch", "roll", "azimuth"),
		touch: named("ACTION,X,Y[,POINTER,PRESSURE,SIZE]", 3, "(touch)?action", "(touch)?x", "(touch)?y",
			"(pointer|finger)(id)?", "(touch)?pressure", "(touch)?size"),
		location: named("LAT,LON[,ACCURACY]", 2, "lat|latitude", "lon|lng|longitude", "(horizontal)?accuracy"),
		passcode: named("OK", 1, "passcode(ok)?"),
		pin:      named("OK", 1, "pin(ok)?"),
		score:    named("VALUE[,SCHEME]", 1, "score", "scheme"),
	}

	errNoSamples = errors.New("no columns of samples are recognised")
)

// layout says which columns of a table make which samples.
type layout struct {
	titles []string
	time   int
	groups []group
	used   map[int]bool
	forCSV func(advice string) string
}

type group struct {
	kind    kind
	columns []int   // -1 for an optional one that is missing
	factor  float64 // 0 if no unit is stated
}

// optional ends the name of a column that may be missing.
const optional = "?"

// mapping names columns by their titles or their numbers from 1.
type mapping struct {
	time    string
	columns [kinds][]string
	guess   bool // those that are not named
	// sensorsOnly keeps touches, credentials and scores from being guessed.
	sensorsOnly bool
}

// bind finds the columns in a header.
func (c *collector) bind(m mapping, header []string) (*layout, error) {
	l := &layout{titles: header, used: map[int]bool{}, forCSV: c.forCSV}
	headings := make([]heading, len(header))
	for i, title := range header {
		headings[i] = parseHeading(title)
	}
	var found [kinds][]int
	when, err := l.find("time", timeShape, []string{m.time}, headings, m.time == "")
	if err != nil {
		return nil, err
	} else if when == nil {
		return nil, fmt.Errorf("no column of %.200q is clearly the time%s", header, c.forCSV(": name it with --time"))
	}
	l.time = when[0]
	for _, guess := range []bool{false, true} { // a column that is named is not guessed
		for k := range kinds {
			if m.sensorsOnly && !k.isSensor() && k != location {
				continue
			}
			if guess == (m.columns[k] == nil) && (m.guess || !guess) {
				if found[k], err = l.find(k.String(), shapes[k], m.columns[k], headings, guess); err != nil {
					return nil, err
				}
			}
		}
	}
	for k, columns := range found {
		if columns == nil {
			continue
		}
		g := group{kind: kind(k), columns: columns}
		if g.factor, err = c.unitOf(quantities[k], headings[columns[0]]); err != nil {
			return nil, fmt.Errorf("column %.60q: %w", header[columns[0]], err)
		}
		l.groups = append(l.groups, g)
	}
	if l.groups == nil {
		return nil, fmt.Errorf("%w in %.200q", errNoSamples, header)
	}
	return l, nil
}

// nameUnused lists the columns that give no samples.
func (c *collector) nameUnused(at place, l *layout) {
	var unused []string
	for i, title := range l.titles {
		if !l.used[i] && title != "" {
			unused = append(unused, title)
		}
	}
	if unused != nil {
		c.say(at, fmt.Sprintf("the columns %.60q are not used", unused[:min(len(unused), 20)]))
	}
}

// find returns a shape's columns, or nil if it is to guess and they are not all there.
func (l *layout) find(flag string, s shape, names []string, headings []heading, guess bool) ([]int, error) {
	columns := slices.Repeat([]int{-1}, max(len(s.guesses), len(names)))
	var ambiguous error
	for i := range columns {
		var matches []int
		if guess {
			matches = where(headings, func(j int) bool { return !l.used[j] && s.guesses[i].MatchString(headings[j].name) })
		} else if i < len(names) && names[i] != "" {
			if matches = l.lookUp(names[i], headings); matches == nil && (i < s.required || !strings.HasSuffix(names[i], optional)) {
				return nil, fmt.Errorf("no column is named %.60q, for %s: the header has %.200q", names[i], flag, l.titles)
			}
		}
		switch {
		case len(matches) > 1:
			ambiguous = fmt.Errorf("columns %d %.60q and %d %.60q could both be for %s%s",
				matches[0]+1, l.titles[matches[0]], matches[1]+1, l.titles[matches[1]], flag, l.forCSV(": choose by name or number with --"+flag+" "+s.usage))
		case len(matches) == 1:
			columns[i] = matches[0]
		case i < s.required:
			return nil, nil
		}
	}
	if ambiguous != nil || len(columns) == 0 {
		return nil, ambiguous
	}
	for _, column := range columns {
		l.used[column] = true
	}
	return columns, nil
}

// lookUp prefers a column's whole title to its name without the unit.
func (l *layout) lookUp(name string, headings []heading) []int {
	if n, err := strconv.Atoi(name); err == nil && 1 <= n && n <= len(l.titles) && l.titles[n-1] != "" {
		return []int{n - 1}
	}
	if exact := where(headings, func(j int) bool { return strings.EqualFold(l.titles[j], name) }); exact != nil {
		return exact
	}
	name = parseHeading(name).name
	return where(headings, func(j int) bool { return name != "" && headings[j].name == name })
}

func where(headings []heading, ok func(column int) bool) (columns []int) {
	for j := range headings {
		if ok(j) {
			columns = append(columns, j)
		}
	}
	return columns
}
