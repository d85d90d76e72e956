package recording

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/file"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// maxWarnings is how many causes are told of one file.
const maxWarnings = 100

// ErrPartial marks a problem that cost only a part of its line.
var ErrPartial = errors.New("the rest of the line is used")

// Files is a list of recordings to read one after the other.
type Files struct {
	Paths []string
	// As, if set, relabels every batch as this user's. Other users' control
	// records are left out, so that a stranger does not bring his own model.
	As string
	// Splice, if set, is the length of a cycle. Each file is then shifted by
	// whole cycles to follow the one before, and log times are dropped.
	Splice time.Duration
	// Problem receives an error, with file and line, for all that cannot be
	// used, and reading goes on. If it is nil, the first such error ends it.
	Problem func(error)
	// Warning, if set, is told of what is ignored, such as an unknown field: each
	// cause once a file, with its first line.
	Warning func(error)
	// Progress, if set, is given each file's bytes as they are read.
	Progress io.Writer

	warned map[string]bool // of the file that is being read
}

// Find replaces each folder among paths by the recordings below it, in order of
// name, and returns their total size, or -1 if that is unknown.
func Find(paths []string) (files []string, size int64, err error) {
	known := true
	for _, path := range paths {
		if path == Stdin {
			files, known = append(files, path), false
			continue
		}
		info, err := os.Stat(path)
		if err != nil {
			return nil, 0, fmt.Errorf("%s: %w", path, errors.Unwrap(err))
		}
		if !info.IsDir() {
			files, size, known = append(files, path), size+info.Size(), known && info.Mode().IsRegular()
			continue
		}
		before := len(files)
		err = fs.WalkDir(os.DirFS(path), ".", func(name string, d fs.DirEntry, err error) error {
			if err != nil || d.IsDir() || !isRecording(d.Name()) {
				return err
			}
			name = filepath.Join(path, name)
			info, err := os.Stat(name)
			if err == nil {
				files, size = append(files, name), size+info.Size()
			}
			return err
		})
		if err != nil {
			return nil, 0, fmt.Errorf("%s: %w", path, err)
		}
		if len(files) == before {
			return nil, 0, fmt.Errorf("%s holds no recordings (.jsonl or .jsonl.gz)", path)
		}
	}
	if !known {
		size = -1
	}
	return files, size, nil
}

func isRecording(name string) bool {
	name = strings.TrimSuffix(strings.ToLower(name), ".gz")
	return !strings.HasPrefix(name, ".") && (strings.HasSuffix(name, ".jsonl") || strings.HasSuffix(name, ".ndjson"))
}

// Each calls visit with every usable entry, and stops at its first error.
func (f Files) Each(ctx context.Context, visit func(Entry) error) error {
	var end int64 // of all that has been read
	for _, path := range f.Paths {
		shift, first := int64(0), true
		err := f.read(ctx, path, func(e Entry) error {
			if f.Splice > 0 {
				e.LogTime = 0
			}
			if e.Control != nil {
				if f.As != "" && f.As != e.Control.User {
					return nil
				}
				return visit(e)
			}
			if f.As != "" {
				e.Batch.User = f.As
			}
			if length := f.Splice.Milliseconds(); length > 0 {
				from, to := e.Batch.Span()
				if first && end > 0 {
					shift = (end/length + 1 - from/length) * length
				}
				first, end = false, max(end, to+shift)
				e.Batch.T += shift
			}
			return visit(e)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (f Files) read(ctx context.Context, path string, visit func(Entry) error) error {
	var in io.Reader = os.Stdin
	if path == Stdin {
		path = "standard input"
	} else {
		opened, err := os.Open(path)
		if err != nil {
			return f.report(fmt.Errorf("%s: %w", path, errors.Unwrap(err)))
		}
		defer opened.Close()
		in = opened
	}
	if f.Progress != nil {
		in = io.TeeReader(in, f.Progress)
	}
	if f.Warning != nil {
		f.warned = map[string]bool{}
	}
	lines, err := file.NewReader(in)
	for err == nil {
		var records []stream.Record
		records, err = lines.Read(ctx)
		for _, r := range records {
			if r.Offset == 1 && (string(r.Value) == "[" || bytes.HasPrefix(r.Value, []byte("[{"))) {
				err = errors.New("this is one JSON list, and a recording has one batch a line: convert it with jq -c '.[]'")
			} else if err := f.line(path, r, visit); err != nil {
				return err
			}
		}
	}
	if errors.Is(err, io.EOF) || ctx.Err() != nil {
		return ctx.Err()
	}
	return f.report(fmt.Errorf("%s: %w", path, err))
}

// line reports what is wrong with a line, and visits what can be used of it.
func (f Files) line(path string, r stream.Record, visit func(Entry) error) error {
	if r.Value[0] == '#' {
		return nil
	}
	e, warnings, flaw := f.decode(unwrap(r.Value), r.Time)
	e.Path, e.Line = path, r.Offset
	f.warn(e, warnings)
	if e.LogTime > control.LatestTime {
		return f.report(e.Locate(fmt.Errorf("log_time is %d, which is centuries ahead: give Unix time in milliseconds", r.Time)))
	}
	if flaw != nil {
		if e.Batch != nil && e.Batch.Len() > 0 {
			flaw = fmt.Errorf("%w; %w", flaw, ErrPartial)
		}
		if err := f.report(e.Locate(flaw)); err != nil || !e.Usable() {
			return err
		}
	}
	return visit(e)
}

func (f Files) decode(data []byte, logTime int64) (e Entry, warnings []string, err error) {
	if f.Warning == nil || control.Is(data) {
		e, err = Decode(data, logTime)
		return e, nil, err
	}
	e.LogTime = logTime
	e.Batch, warnings, err = event.DecodeWithWarnings(e.open(data))
	e.note(err)
	return e, warnings, err
}

func (f Files) warn(e Entry, warnings []string) {
	for _, text := range warnings {
		if !f.warned[text] && len(f.warned) < maxWarnings {
			f.warned[text] = true
			f.Warning(e.Locate(errors.New(text)))
		}
	}
}

// Locate puts the entry's file and line before an error about it.
func (e Entry) Locate(err error) error {
	if e.Path == "" {
		return err
	}
	return fmt.Errorf("%s: line %d: %w", e.Path, e.Line, err)
}

func (f Files) report(err error) error {
	if f.Problem == nil {
		return err
	}
	f.Problem(err)
	return nil
}
