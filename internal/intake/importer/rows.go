package importer

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// errLeftOut says that a sample is bad, and has been warned of.
var errLeftOut = errors.New("the sample is left out")

// rows turns the rows of a table into samples.
type rows struct {
	*table
	*layout
	c     *collector
	clock *clock
	// only, if set, says which rows to read.
	only func(cells []string) bool
	// strictFixes is set if a negative accuracy marks a fix as invalid, not its accuracy as unknown.
	strictFixes bool
	// wordColumns is how many columns may hold a word such as true.
	wordColumns int

	count, untimed, ragged    int
	firstUntimed, firstRagged error
}

// read fails if a fault that would cost one row is in most of them.
func (r *rows) read() error {
	r.wordColumns = r.countWordColumns()
	switch err := r.each(r.row); {
	case err != nil:
		return err
	case 2*r.untimed > r.count:
		return r.firstUntimed
	case 2*r.ragged > r.count && r.ragged > 1:
		return r.firstRagged
	}
	return nil
}

func (r *rows) row(at place, cells []string) error {
	if r.only != nil && !r.only(cells) {
		return nil
	}
	r.count++
	groups := r.groups
	if width := len(r.header); r.isRagged(cells) {
		if r.ragged++; r.ragged == 1 {
			r.firstRagged = at.errorf("the row has %d cells and the header %d, and most rows are like it: "+
				"if its numbers have decimal commas, save the file with semicolons between cells", len(cells), width)
		}
		r.c.warn(at, "the row", strings.Join(cells, string(r.separator)), "has more or fewer cells than the header, so its samples are left out")
		if groups, cells = r.salvage(at, cells); groups == nil {
			return nil
		}
	}
	if r.count == 1 && r.isPlaceholder(cells) {
		r.c.say(at, "the first row is all zeros, which is a placeholder and not a reading, so it is left out")
		r.count = 0
		return nil
	}
	text := pick(cells, []int{r.time})[0]
	t, err := r.clock.read(at, text, r.decimals)
	if err != nil {
		return r.untime(at, cells, text, err)
	}
	for _, g := range groups {
		if err := r.sample(at, t, g, pick(cells, g.columns)); err != nil {
			return err
		}
	}
	return nil
}

// isPlaceholder says whether a row has nothing but zeros, with a sensor among
// them, and a time that is zero too or would set the start.
func (r *rows) isPlaceholder(cells []string) bool {
	for i, cell := range cells {
		if r.used[i] && strings.Trim(cell, "0.,") != "" && (i != r.time || !r.clock.fromFirstRow) {
			return false
		}
	}
	return r.groups[0].kind.isSensor() && pick(cells, r.groups[0].columns)[0] != ""
}

// untime leaves out a row whose time cannot be read, or fails if the fault is the whole column's.
func (r *rows) untime(at place, cells []string, text string, err error) error {
	title := r.header[r.time]
	advised := at.errorf("%.60s %.60q %w", title, text, err)
	switch {
	case errors.Is(err, errNotUnix):
		advised = fmt.Errorf("%w%s", advised, r.c.forCSV(": give --time-unit, and the time of the first row with --start"))
	case errors.Is(err, errRounded), errors.Is(err, errNoUnit), errors.Is(err, errDecimal):
		return advised
	}
	if !isNull(text) {
		if r.untimed++; r.untimed == 1 {
			r.firstUntimed = advised
		}
	}
	r.c.warn(at, title, text, err.Error()+"; the row is left out")
	for _, g := range r.groups {
		if g.kind.isSecret() && !isNull(pick(cells, g.columns)[0]) {
			r.c.lose(at, "a "+g.kind.String()+" has no usable time")
		}
	}
	return nil
}

func (r *rows) sample(at place, t int64, g group, cells []string) error {
	if len(r.groups) > 1 && !slices.ContainsFunc(cells[:shapes[g.kind].required], func(cell string) bool {
		return cell != "" && (!g.kind.isSecret() || !isNull(cell))
	}) {
		return nil // the row is another sensor's
	}
	s := sample{t: t, kind: g.kind}
	var fault error
	number := func(i int) float64 {
		v, err := r.number(cells[i])
		title := pick(r.header, g.columns[i:i+1])[0]
		switch {
		case err == nil || fault != nil:
		case errors.Is(err, errDecimal):
			fault = at.errorf("%.60s %.60q %w", title, cells[i], err)
		case i < shapes[g.kind].required || g.kind == touch && i == 3 && g.columns[i] >= 0:
			r.c.warn(at, title, cells[i], err.Error()+leftOut)
			fault = errLeftOut
		default:
			if cells[i] != "" {
				r.c.warn(at, title, cells[i], err.Error()+", so the sample is kept without it")
			}
			return unknown
		}
		return v
	}
	switch g.kind {
	case passcode, pin:
		var ok bool
		if s.v[0], ok = outcomeOf(cells[0]); !ok { // the cell is not shown, since it may be the secret itself
			r.c.lose(at, "a "+g.kind.String()+" is not true or false, 1 or 0, yes or no, or correct or wrong")
			return nil
		}
	case score:
		if s.v[0] = number(0); fault == nil {
			s.id, fault = r.c.scheme(at, cells[1])
		}
	case touch:
		s.v = [4]float64{number(1), number(2), number(4), number(5)}
		if pointer := number(3); g.columns[3] < 0 {
			s.id = unknown
		} else if s.id = int32(min(math.Abs(pointer), math.MaxInt32)); fault == nil && float64(s.id) != pointer {
			r.c.warn(at, "pointer", cells[3], "is not a whole number from 0"+leftOut)
			return nil
		}
		if fault == nil {
			s.act, fault = r.c.action(at, cells[0])
		}
	default:
		s.v = [4]float64{number(0), number(1), number(2)}
		if g.factor == 0 {
			r.c.seen[g.kind].unitless = true
		}
		if s = s.scaled(g.factor); g.kind == location && r.strictFixes && strings.HasPrefix(cells[2], "-") {
			r.c.say(at, invalidFix)
			return nil
		}
	}
	if errors.Is(fault, errLeftOut) {
		return nil
	} else if fault != nil {
		return fault
	}
	return r.c.add(at, s)
}
