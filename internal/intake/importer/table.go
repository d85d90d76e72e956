package importer

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/bubblemap/bubblemap/internal/infra/textfile"
)

const (
	maxLine    = 64 << 10
	headLines  = 200 // are read ahead, to learn how the file is written
	titleLines = 50  // may come before the header
)

var errEmpty = errors.New("the file is empty")

// table reads a CSV file, whatever its separator. A row is one line, so that a
// stray quote costs that row and not the rest of the file.
type table struct {
	decimals
	header []string
	// width is the fewest cells of a sound row. It is less than the header's
	// if the file often leaves off the empty cells at the end of a row.
	width int

	c         *collector
	lines     *bufio.Scanner
	at        place
	head      []line
	separator rune
}

type line struct {
	at   place
	text string
}

// openTable takes as the header the first line that bind accepts. If bind says
// that the line holds data, it is the first row as well.
func (c *collector) openTable(file string, in io.Reader, bind func(header []string) (isData bool, err error)) (*table, error) {
	t := &table{c: c, lines: bufio.NewScanner(in), at: place{file: file}}
	t.lines.Buffer(nil, maxLine)
	t.lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		return splitLines(data, atEOF && t.lines.Err() == nil) // a failure may have cut the last number short
	})
	for len(t.head) < headLines {
		l, err := t.scan()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		t.head = append(t.head, l)
	}
	refusal, widest := place{file: file}.errorf("%w", errEmpty), 0
	for i, l := range t.head[:min(len(t.head), titleLines)] {
		if !utf8.ValidString(l.text) { // the signs in units, ² µ °, are alike in most code pages
			l.text, _ = charmap.Windows1252.NewDecoder().String(l.text)
		}
		for _, t.separator = range "\t;,| " {
			if t.separator == ' ' && strings.ContainsAny(withoutTerminator(l.text), "\t;,|") {
				continue
			}
			t.header = trimEmpty(t.split(l.text))
			isData, err := bind(t.header)
			if err == nil {
				if !isData {
					i++
				}
				t.head = t.head[i:]
				t.study()
				return t, nil
			}
			if n := len(t.header); n > widest && t.separator != ' ' && !slices.ContainsFunc(t.header, startsAsNumber) || widest == 0 {
				refusal, widest = l.at.errorf("%w", err), max(n, 1)
			}
		}
	}
	return nil, refusal
}

func startsAsNumber(text string) bool {
	text = strings.TrimLeft(text, "+-.")
	return text != "" && '0' <= text[0] && text[0] <= '9'
}

// study learns the decimal mark and the width of rows from the first of them.
func (t *table) study() {
	var widths []int
	for _, l := range t.head {
		cells := t.split(l.text)
		widths = append(widths, len(cells))
		for _, cell := range cells {
			t.learn(cell)
		}
	}
	t.width = len(t.header)
	if slices.Sort(widths); len(widths) > 1 {
		t.width = min(t.width, widths[max(len(widths)/4, 1)])
	}
	switch {
	case t.c.marks != decimals{}:
		t.decimals = t.c.marks
	case t.separator == ';' && t.decimals == decimals{}: // as saved where 1.234 is a thousand and more
		t.decimals = decimals{point: true, comma: true}
	}
}

// each visits the rows. A cell beyond the header's width is never empty.
func (t *table) each(visit func(at place, cells []string) error) error {
	for {
		var l line
		var err error
		if len(t.head) > 0 {
			l, t.head = t.head[0], t.head[1:]
		} else if l, err = t.scan(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		cells := t.split(l.text)
		filled := trimEmpty(cells)
		if len(filled) == 0 || slices.Equal(filled, t.header) && !slices.ContainsFunc(filled, startsAsNumber) { // files joined end to end
			continue
		}
		if err := visit(l.at, cells[:max(len(filled), min(len(cells), len(t.header)))]); err != nil {
			return err
		}
	}
}

// scan returns the next line that is not blank.
func (t *table) scan() (line, error) {
	for t.lines.Scan() {
		t.at.line++
		if text := strings.TrimPrefix(t.lines.Text(), textfile.BOM); strings.Trim(text, " \t,;\"\x1a") != "" {
			return line{t.at, text}, nil
		}
	}
	next := place{file: t.at.file, line: t.at.line + 1}
	switch err := t.lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return line{}, next.errorf("the line is longer than %d KiB: check that this is a CSV file", maxLine>>10)
	case err != nil:
		return line{}, t.c.unreadable(place{file: t.at.file}, err)
	}
	return line{}, io.EOF
}

// splitLines ends a line at LF, CR or CRLF.
func splitLines(data []byte, atEOF bool) (advance int, token []byte, err error) {
	i := bytes.IndexAny(data, "\r\n")
	switch {
	case i < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case i < 0, data[i] == '\r' && i+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[i:], []byte("\r\n")):
		return i + 2, data[:i], nil
	}
	return i + 1, data[:i], nil
}

// withoutTerminator removes the semicolon that ends each row of some data sets.
func withoutTerminator(text string) string {
	if trimmed := strings.TrimRight(text, " \t"); strings.HasSuffix(trimmed, ";") {
		return strings.TrimRight(trimmed, ";")
	}
	return text
}

func (t *table) split(text string) []string {
	if t.separator != ';' {
		text = withoutTerminator(text)
	}
	if t.separator == ' ' {
		text = strings.Join(strings.Fields(text), " ")
	}
	cells := strings.Split(text, string(t.separator))
	if strings.Contains(text, `"`) {
		r := csv.NewReader(strings.NewReader(text))
		r.Comma, r.TrimLeadingSpace = t.separator, t.separator != '\t'
		if quoted, err := r.Read(); err == nil {
			cells = quoted
		}
	}
	for i, cell := range cells {
		cells[i] = tidy(strings.Trim(strings.TrimSpace(cell), `"`))
	}
	if last := len(trimEmpty(cells)) - 1; last >= 0 { // a spreadsheet keeps the semicolon in the cell
		cells[last] = withoutTerminator(cells[last])
	}
	return cells
}

func trimEmpty(cells []string) []string {
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// eachRecord visits the rows of a small table of facts, with the cells that
// have the given names, which are in the form that parseHeading gives. The first
// name must be in the header.
func (c *collector) eachRecord(f file, names []string, visit func(at place, marks decimals, cells []string) error) error {
	return f.read(func(in io.Reader) error {
		columns := make([]int, len(names))
		t, err := c.openTable(f.name, in, func(header []string) (bool, error) {
			for i, name := range names {
				columns[i] = slices.IndexFunc(header, func(h string) bool { return parseHeading(h).name == name })
			}
			if columns[0] < 0 {
				return false, errors.New("the header has no " + names[0] + " column")
			}
			return false, nil
		})
		if err != nil {
			return err
		}
		return t.each(func(at place, cells []string) error {
			return visit(at, t.decimals, pick(cells, columns))
		})
	})
}

// pick returns the cells in the given columns, and "" for those that the row lacks.
func pick(cells []string, columns []int) []string {
	picked := make([]string, len(columns))
	for i, column := range columns {
		if 0 <= column && column < len(cells) {
			picked[i] = cells[column]
		}
	}
	return picked
}
