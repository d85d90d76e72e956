// Package file treats text with one JSON message a line as a log with one
// partition. A record's offset is its line number.
package file

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/bubblemap/bubblemap/internal/infra/textfile"
	"github.com/bubblemap/bubblemap/stream"
)

// MaxLineBytes is where a line is cut off, so that memory stays bounded. A
// record of this length was too long.
const MaxLineBytes = 1 << 20

// Reader is a [stream.Reader] of a file. It skips blank lines, and takes a
// record's time from its "log_time" field, if it has one.
type Reader struct {
	in   *bufio.Reader
	line int64
}

// NewReader reads UTF-8 or UTF-16 text, plain or gzipped, with any line ends.
func NewReader(r io.Reader) (*Reader, error) {
	text, err := textfile.Decode(r)
	if err != nil {
		return nil, err
	}
	return &Reader{in: bufio.NewReaderSize(text, 64<<10)}, nil
}

// Read returns the next line. If the file is cut short, it returns every whole
// line and then an error that says where it ends.
func (r *Reader) Read(ctx context.Context) ([]stream.Record, error) {
	for ctx.Err() == nil {
		line, err := r.readLine()
		if errors.Is(err, io.ErrUnexpectedEOF) {
			return nil, fmt.Errorf("the file is cut short after line %d", r.line)
		} else if err != nil && !errors.Is(err, io.EOF) {
			return nil, fmt.Errorf("cannot read past line %d: %w", r.line, err)
		}
		r.line++
		if len(line) < MaxLineBytes {
			// Files that were joined end to end have a mark at each seam.
			line = bytes.Trim(line, " \t\x1a"+textfile.BOM)
		}
		if len(line) > 0 {
			return []stream.Record{{Offset: r.line, Time: logTime(line), Value: line}}, nil
		}
		if err != nil {
			return nil, io.EOF
		}
	}
	return nil, ctx.Err()
}

// readLine reads up to LF, CRLF or CR.
func (r *Reader) readLine() (line []byte, err error) {
	for {
		if _, err := r.in.Peek(1); err != nil {
			return line, err
		}
		chunk, _ := r.in.Peek(r.in.Buffered())
		end := bytes.IndexByte(chunk, '\n')
		if end < 0 {
			end = len(chunk)
		}
		if cr := bytes.IndexByte(chunk[:end], '\r'); cr >= 0 {
			end = cr
		}
		line = append(line, chunk[:min(end, MaxLineBytes-len(line))]...)
		_, _ = r.in.Discard(end) // cannot fail: the bytes are buffered
		if end == len(chunk) {
			continue
		}
		if c, _ := r.in.ReadByte(); c == '\r' {
			if next, _ := r.in.Peek(1); string(next) == "\n" {
				_, _ = r.in.Discard(1)
			}
		}
		return line, nil
	}
}

// Close does nothing: the caller owns the underlying reader.
func (r *Reader) Close() error { return nil }

func logTime(line []byte) int64 {
	var fields struct {
		LogTime float64 `json:"log_time"`
	}
	if !bytes.Contains(line, []byte(`"log_time"`)) || json.Unmarshal(line, &fields) != nil {
		return 0
	}
	return int64(min(max(fields.LogTime, 0), 1<<62))
}

// Sink is a [stream.Sink] that writes each message's value on a line.
type Sink struct{ W io.Writer }

// Publish writes the messages, whatever their topics. A value must be one line.
func (s Sink) Publish(_ context.Context, messages []stream.Message) error {
	var text []byte
	for _, m := range messages {
		text = append(append(text, m.Value...), '\n')
	}
	if len(text) == 0 {
		return nil
	}
	_, err := s.W.Write(text)
	return err
}
