package event

import (
	"bytes"
	"math"
	"slices"
	"strconv"
	"unicode/utf8"
)

// scanner reads plain, faultless JSON in one pass, which is nearly all of it.
// docs/performance.md compares it with libraries. It gives up at anything else,
// such as an escape or a null, and then json.go decides. A fuzz test holds the
// two to the same result.
type scanner struct {
	data []byte
	at   int
	ok   bool
}

// scanJSON reports whether it could read the batch.
func (d *draft) scanJSON(data []byte) bool {
	s := scanner{data: data, ok: true}
	var seen []string
	for first := s.open('{'); s.more(&first, '}'); {
		key := s.key(&seen)
		switch key {
		case "user":
			d.User = string(s.text())
		case "device":
			d.Device = string(s.text())
		case "device_kind":
			d.DeviceKind = string(s.text())
		case "t":
			d.t = s.numberQuotedOrNot()
		case "utc_offset":
			d.utcOffset = s.number()
		case "until":
			d.until = new(s.number())
		case "log_time":
			s.number()
		case "touch":
			d.Touch = s.touch()
		case "events":
			for first := s.open('['); s.more(&first, ']'); {
				object := s.flatObject()
				w, err := readJSONEvent(object)
				s.ok = s.ok && err == nil
				d.add(w, err)
				d.warnOfEventFields(w, object)
			}
		default:
			i := slices.IndexFunc(sensors[:], func(kind sensor) bool { return kind.name == key })
			if s.ok = s.ok && i >= 0; s.ok {
				*d.sensorFields()[i] = s.series()
			}
		}
	}
	return s.peek() == 0 && s.ok && s.at == len(data) && d.flaws == nil
}

func (s *scanner) series() *Series {
	series, seen := new(Series), make([]string, 0, 4)
	for first := s.open('{'); s.more(&first, '}'); {
		switch s.key(&seen) {
		case "dt":
			series.DT = scanColumn[int32](s, 0)
		case "x":
			series.X = scanColumn[float32](s, len(series.DT))
		case "y":
			series.Y = scanColumn[float32](s, len(series.DT))
		case "z":
			series.Z = scanColumn[float32](s, len(series.DT))
		default:
			s.ok = false
		}
	}
	return series
}

func (s *scanner) touch() *Touch {
	t, seen := new(Touch), make([]string, 0, 8)
	for first := s.open('{'); s.more(&first, '}'); {
		switch s.key(&seen) {
		case "dpi":
			dpi := s.number()
			t.DPI, s.ok = float32(dpi), s.ok && dpi == float64(float32(dpi))
		case "dt":
			t.DT = scanColumn[int32](s, 0)
		case "pointer":
			t.Pointer = scanColumn[int32](s, len(t.DT))
		case "x":
			t.X = scanColumn[float32](s, len(t.DT))
		case "y":
			t.Y = scanColumn[float32](s, len(t.DT))
		case "pressure":
			t.Pressure = scanColumn[float32](s, len(t.DT))
		case "size":
			t.Size = scanColumn[float32](s, len(t.DT))
		case "action":
			t.Action = make([]Action, 0, len(t.DT))
			for first := s.open('['); s.more(&first, ']'); {
				i := slices.Index(actionNumbers[:], Action(s.text()))
				t.Action, s.ok = append(t.Action, actionNumbers[max(i, 0)]), s.ok && i > 0
			}
		default:
			s.ok = false
		}
	}
	return t
}

func scanColumn[T int32 | float32](s *scanner, expected int) []T {
	if end := bytes.IndexByte(s.data[s.at:], ']'); expected == 0 && end > 0 {
		expected = bytes.Count(s.data[s.at:][:end], []byte(",")) + 1
	}
	column, whole := make([]T, 0, expected), T(1)/2 == 0
	for first := s.open('['); s.more(&first, ']'); {
		v := s.number()
		if whole && float64(int32(v)) != v {
			v, s.ok = math.Round(v), s.ok && math.Abs(v) <= maxDT
		}
		column = append(column, T(v))
	}
	return column
}

// peek skips white space, and returns the next byte or 0.
func (s *scanner) peek() byte {
	for ; s.at < len(s.data); s.at++ {
		if c := s.data[s.at]; c > ' ' || c != ' ' && c != '\n' && c != '\t' && c != '\r' {
			return c
		}
	}
	return 0
}

// open takes a byte that must come next. It returns true, to start [scanner.more].
func (s *scanner) open(c byte) bool {
	if s.ok = s.ok && s.peek() == c; s.ok {
		s.at++
	}
	return true
}

// more moves to the next item of a list or object, or past its end.
func (s *scanner) more(first *bool, end byte) bool {
	c := s.peek()
	switch {
	case c == ',' && !*first:
		s.at++
	case c == end:
		s.at++
		return false
	case !*first:
		s.ok = false
	}
	*first = false
	return s.ok
}

var knownKeys = []string{
	"dt", "x", "y", "z", "user", "device", "t", "accel", "gyro", "mag", "touch", "events", "gravity", "orientation",
	"dpi", "action", "pointer", "pressure", "size", "utc_offset", "device_kind", "log_time", "until",
}

func (s *scanner) key(seen *[]string) string {
	name := s.text()
	switch string(name) { // as Protobuf's JSON printer writes them
	case "utcOffset":
		name = []byte("utc_offset")
	case "deviceKind":
		name = []byte("device_kind")
	}
	i := slices.IndexFunc(knownKeys, func(known string) bool { return known == string(name) })
	if s.open(':'); i < 0 || slices.Contains(*seen, knownKeys[i]) {
		s.ok = false
		return ""
	}
	*seen = append(*seen, knownKeys[i])
	return knownKeys[i]
}

func (s *scanner) text() []byte {
	s.open('"')
	for start := s.at; s.ok && s.at < len(s.data) && s.data[s.at] >= ' ' && s.data[s.at] != '\\'; s.at++ {
		if s.data[s.at] == '"' {
			s.at++
			s.ok = utf8.Valid(s.data[start:s.at])
			return s.data[start : s.at-1]
		}
	}
	s.ok = false
	return nil
}

// flatObject returns the text up to the next closing brace. If that is not the
// object's end, the text is not JSON, which its reader finds.
func (s *scanner) flatObject() []byte {
	s.peek()
	object := s.data[s.at:]
	object = object[:bytes.IndexByte(object, '}')+1]
	s.at += len(object)
	return object
}

var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

func (s *scanner) number() float64 {
	negative := s.peek() == '-'
	data, start := s.data, s.at
	i := start
	if negative {
		i++
	}
	var mantissa uint64
	from := i
	for ; i < len(data) && data[i]-'0' < 10; i++ {
		mantissa = mantissa*10 + uint64(data[i]-'0')
	}
	digits, decimals := i-from, 0
	valid := digits == 1 || digits > 1 && data[from] != '0'
	if i < len(data) && data[i] == '.' {
		for i++; i < len(data) && data[i]-'0' < 10; i, decimals = i+1, decimals+1 {
			mantissa = mantissa*10 + uint64(data[i]-'0')
		}
		valid = valid && decimals > 0
	}
	s.at, s.ok = i, s.ok && valid
	if digits+decimals >= len(powersOfTen) || i < len(data) && data[i]|0x20 == 'e' {
		return s.longNumber(start)
	}
	// Both are exact, so the quotient is rounded as strconv would round it.
	v := float64(mantissa) / powersOfTen[decimals]
	if negative {
		return -v
	}
	return v
}

func (s *scanner) numberQuotedOrNot() float64 {
	if s.peek() != '"' {
		return s.number()
	}
	text := s.text()
	inner := scanner{data: text, ok: len(text) > 0 && text[0] != ' '}
	v := inner.number()
	s.ok = s.ok && inner.ok && inner.at == len(text)
	return v
}

func (s *scanner) longNumber(start int) float64 {
	if s.at < len(s.data) && s.data[s.at]|0x20 == 'e' {
		for s.at++; s.at < len(s.data) && (s.data[s.at]-'0' < 10 || s.data[s.at] == '-' || s.data[s.at] == '+'); {
			s.at++
		}
	}
	v, err := strconv.ParseFloat(string(s.data[start:s.at]), 64)
	s.ok = s.ok && err == nil
	return v
}
