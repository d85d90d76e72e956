package importer

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"
)

// maxObject is the most bytes of one JSON object, or between two.
const maxObject = 4 << 20

var (
	listKey   = regexp.MustCompile(`(?i)"(payload|data|locations)"\s*:\s*\[$`)
	newRecord = regexp.MustCompile(`^(\{|\d{4}-)`)
)

// objects finds the JSON objects in a list, in JSON lines, or after the prefix
// of each line of a .rec file. An object that wraps a list is opened, not held.
// Unlike a json.Decoder, it goes on after a damaged object, reads a bare NaN as
// null, and holds a bounded number of bytes.
type objects struct {
	in *bufio.Reader
	c  *collector
	at place // of the byte being read

	text    []byte // of the open object
	start   place
	depth   int
	lists   int  // how many are open around the objects
	wrapped bool // a wrapper has been opened, and its other fields are noise
	stray   bool // the line has text outside any object
}

// eachObject calls visit with every object that decodes into a T.
func eachObject[T any](c *collector, file string, in io.Reader, visit func(place, *T) error) error {
	o := objects{in: bufio.NewReader(in), c: c, at: place{file: file, line: 1}}
	for {
		if err := o.next(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		var value T
		if json.Unmarshal(o.text, &value) != nil {
			o.lose("the object is not valid JSON")
		} else if err := visit(o.start, &value); err != nil {
			return err
		}
	}
}

func (o *objects) lose(why string) {
	o.c.lose(o.start, why)
	o.depth = 0
}

// next reads up to the end of the next object.
func (o *objects) next() error {
	var quoted, escaped bool
	for range maxObject {
		b, err := o.in.ReadByte()
		if err != nil {
			return o.end(err)
		}
		if b == '\r' || b == '\n' {
			o.endLine(b, quoted)
			quoted, escaped = false, false
		}
		if o.depth == 0 {
			o.between(b)
			continue
		}
		o.text = append(o.text, b)
		switch {
		case quoted:
			quoted, escaped = escaped || b != '"', !escaped && b == '\\'
		case b == '"':
			quoted = true
		case b == 'N' || b == 'I':
			o.nullNonFinite()
		case b == '[' && o.depth == 1 && o.lists == 0 && listKey.Match(o.text[max(len(o.text)-64, 0):]):
			o.depth, o.lists, o.wrapped = 0, 1, true
		case b == '{':
			o.depth++
		case b == '}':
			if o.depth--; o.depth == 0 {
				return nil
			}
		}
	}
	return o.at.errorf("no JSON object ends within %d MiB: check that this is the app's export", maxObject>>20)
}

func (o *objects) between(b byte) {
	switch b {
	case '{':
		o.text, o.start, o.depth, o.stray = append(o.text[:0], b), o.at, 1, false
	case '[':
		o.lists++
	case ']':
		o.lists = max(o.lists-1, 0)
	case ' ', '\t', '\r', '\n', ',', 0x1a: // the last is DOS's end of file
	default:
		o.stray = !o.wrapped
	}
}

func (o *objects) endLine(b byte, quoted bool) {
	ahead, _ := o.in.Peek(5) // a failure comes up again at the next read
	if o.depth > 0 && (quoted || newRecord.Match(ahead)) {
		o.lose("the object is cut short")
	}
	o.reportStray()
	if b == '\n' || !bytes.HasPrefix(ahead, []byte("\n")) {
		o.at.line++
	}
}

func (o *objects) reportStray() {
	if o.stray {
		o.c.say(o.at, "the line has text that is not in a JSON object, which is left out")
	}
	o.stray = false
}

func (o *objects) end(err error) error {
	o.reportStray()
	if !errors.Is(err, io.EOF) {
		return o.c.unreadable(o.at, err)
	}
	if o.depth > 0 || o.lists > 0 {
		o.c.lose(o.at, "the JSON is cut short")
	}
	return err
}

// nullNonFinite replaces the NaN or Infinity whose first letter has just been read.
func (o *objects) nullNonFinite() {
	for _, rest := range []string{"aN", "nfinity"} {
		if ahead, _ := o.in.Peek(len(rest)); string(ahead) == rest {
			_, _ = o.in.Discard(len(rest)) // they are in the buffer
			o.text = append(bytes.TrimSuffix(o.text[:len(o.text)-1], []byte("-")), "null"...)
		}
	}
}

// field is the text of a JSON value of any type. Apps write numbers both bare and quoted.
type field string

func (f *field) UnmarshalJSON(data []byte) error {
	text := string(data)
	if data[0] == '"' {
		if err := json.Unmarshal(data, &text); err != nil {
			return err
		}
	}
	if text != "null" {
		*f = field(tidy(text))
	}
	return nil
}

func (f field) lower() string { return strings.ToLower(string(f)) }
