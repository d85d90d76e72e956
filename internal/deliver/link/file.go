package link

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/mail"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/textfile"
)

// File is what a CSV file says.
type File struct {
	Rows []Row
	// Ignored names the columns that are not ours.
	Ignored []string
}

const (
	maxBytes    = 256 << 20
	maxValue    = 512
	maxProblems = 20
	// titleLines may come before the header, such as Excel's "sep=;".
	titleLines = 20
	// remove is the cell that removes a link. An empty one leaves it as it is.
	remove = "-"
)

// Read reads a whole file, whatever its separator and its Unicode encoding. Its error names
// the first few bad lines, and then no row is to be used.
func Read(r io.Reader, destinations []string) (File, error) {
	decoded, err := textfile.Decode(r)
	if err != nil {
		return File{}, err
	}
	data, err := io.ReadAll(io.LimitReader(decoded, maxBytes+1))
	if err != nil {
		return File{}, fmt.Errorf("it cannot be read to its end: %w", err)
	} else if len(data) > maxBytes {
		return File{}, errors.New("it is over 256 MiB: split it")
	}
	text := strings.TrimRight(string(data), "\x1a\x00")
	if !strings.Contains(text, "\n") {
		text = strings.ReplaceAll(text, "\r", "\n")
	}
	t, err := open(text, destinations)
	if err != nil {
		return File{}, err
	}
	return t.read()
}

// table is a file whose header has been read.
type table struct {
	File
	records *csv.Reader
	skipped int // lines before the header
	header  []string
	columns map[string]int // ours, by name

	// given is by user, device and column.
	given map[[3]string]cell
}

type cell struct {
	line int
	text string
}

func open(text string, destinations []string) (*table, error) {
	for skipped := 0; skipped < titleLines && text != ""; skipped++ {
		line, rest, _ := strings.Cut(text, "\n")
		for _, separator := range ",;\t|" {
			header, err := newReader(line, separator).Read()
			for i := range header {
				header[i] = strings.ToLower(trim(header[i]))
			}
			if err == nil && slices.Contains(header, User) && slices.Contains(header, Device) {
				t := &table{records: newReader(rest, separator), skipped: skipped + 1, header: header}
				return t, t.bind(destinations)
			}
		}
		text = rest
	}
	return nil, errors.New("no line at its top is a header with the columns user and device")
}

func newReader(text string, separator rune) *csv.Reader {
	r := csv.NewReader(strings.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = separator, -1, separator != '\t'
	return r
}

func (t *table) bind(destinations []string) error {
	ours := append([]string{User, Device, Email, Serial}, destinations...)
	t.columns, t.given = map[string]int{}, map[[3]string]cell{}
	for i, name := range t.header {
		if _, repeated := t.columns[name]; repeated {
			return fmt.Errorf("line %d: the column %s is there twice", t.skipped, name)
		} else if slices.ContainsFunc(ours, func(o string) bool { return strings.EqualFold(o, name) }) {
			t.columns[name] = i
		} else if name != "" {
			t.Ignored = append(t.Ignored, name)
		}
	}
	if len(t.columns) == 2 {
		return fmt.Errorf("line %d: there is nothing to link: name a column after one of %s", t.skipped, strings.Join(ours[2:], ", "))
	}
	return nil
}

func (t *table) read() (File, error) {
	var problems []error
	for len(problems) < maxProblems {
		record, err := t.records.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			problems = append(problems, fmt.Errorf("line %d: %w", t.skipped+bad.StartLine, bad.Err))
			continue
		}
		line, _ := t.records.FieldPos(0)
		if err := t.add(t.skipped+line, record); err != nil {
			problems = append(problems, fmt.Errorf("line %d: %w", t.skipped+line, err))
		}
	}
	if len(problems) == 0 && len(t.Rows) == 0 {
		return File{}, errors.New("it has a header, and no links")
	}
	return t.File, errors.Join(problems...)
}

func (t *table) add(line int, record []string) error {
	for i := range record {
		record[i] = trim(record[i])
	}
	filled := len(record)
	for filled > 0 && record[filled-1] == "" {
		filled--
	}
	switch {
	case filled == 0, filled <= len(t.header) && slices.EqualFunc(record[:filled], t.header[:filled], strings.EqualFold) && filled > 2: // files joined end to end
		return nil
	case filled > len(t.header) || len(record) <= slices.Max(slices.Collect(maps.Values(t.columns))):
		return fmt.Errorf("it has %d cells, and the header has %d", len(record), len(t.header))
	}
	row := Row{User: record[t.columns[User]], Device: record[t.columns[Device]], Values: Names{}}
	for _, column := range slices.Sorted(maps.Keys(t.columns)) {
		text := record[t.columns[column]]
		if text == "" && column != User {
			continue
		}
		if err := check(column, text, row); err != nil {
			return fmt.Errorf("%s %w", column, err)
		}
		if column != User && column != Device {
			if err := t.note(line, row, column, text); err != nil {
				return err
			}
			if row.Values[column] = text; text == remove {
				row.Values[column] = ""
			}
		}
	}
	if len(row.Values) > 0 {
		t.Rows = append(t.Rows, row)
	}
	return nil
}

// trim takes off spaces of every kind, and what a spreadsheet needs to keep digits as text.
func trim(text string) string {
	text = strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' })
	if inner, formula := strings.CutPrefix(text, `="`); formula && strings.HasSuffix(inner, `"`) {
		return strings.TrimSuffix(inner, `"`)
	}
	return text
}

// rounded is what a spreadsheet makes of a long number, or of a formula that has failed.
var rounded = regexp.MustCompile(`^(\d[.,]\d+E\+\d+|#(N/A|REF!|VALUE!|NAME\?))$`)

func check(column, text string, row Row) error {
	switch {
	case !utf8.ValidString(text):
		return errors.New("is not UTF-8: save the file as CSV UTF-8")
	case rounded.MatchString(text):
		return fmt.Errorf("is %s, which a spreadsheet has put in the place of the id", text)
	case column == User || column == Device:
		return event.CheckID(text)
	case len(text) > maxValue || strings.ContainsFunc(text, unicode.IsControl):
		return fmt.Errorf("is over %d bytes, or has a line break or the like", maxValue)
	case column == Serial && row.Device == "":
		return errors.New("needs a device")
	case column == Email && text != remove:
		if address, err := mail.ParseAddress(text); err != nil || address.Address != text {
			return fmt.Errorf("is %.80q, which is not an address", text)
		}
	}
	return nil
}

// note refuses a file that gives one link two values.
func (t *table) note(line int, row Row, column, text string) error {
	link := [3]string{row.User, row.Device, column}
	if column == Email {
		link[1] = ""
	}
	if earlier, ok := t.given[link]; ok && earlier.text != text {
		return fmt.Errorf("%s is %.80q, but line %d has %.80q", column, text, earlier.line, earlier.text)
	}
	t.given[link] = cell{line, text}
	return nil
}
