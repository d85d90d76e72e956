package importer

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/bubblemap/bubblemap/internal/infra/textfile"
)

const (
	maxFiles = 100_000
	// A zip's tables may unpack to maxRatio times its size, and freeBytes more.
	// Real ones unpack to less than 20 times.
	maxRatio  = 200
	freeBytes = 32 << 20
)

// source is the files at a path: those of a zip or a folder, or one alone.
type source struct {
	files []file
	// others are those of a zip or a folder whose names are not a text's.
	others []file
	// export says what to ask of the app in place of a file of the wrong kind.
	export string
	// beside is a lone file's folder, where its metadata may be.
	beside string
	alone  bool
	zip    io.Closer

	ctx      context.Context
	progress io.Writer
}

type file struct {
	name string // for messages
	open func() (io.ReadCloser, error)
	from *source
}

// base returns the file's name in lower case, less a .gz, and its extension.
func (f file) base() (stem, extension string) {
	name := strings.TrimSuffix(strings.ToLower(path.Base(strings.ReplaceAll(f.name, `\`, "/"))), ".gz")
	extension = path.Ext(name)
	return strings.TrimSuffix(name, extension), extension
}

// read hands over the file's text in UTF-8.
func (f file) read(use func(io.Reader) error) error {
	opened, err := f.open()
	if err != nil {
		return pathError(f.name, err)
	}
	defer opened.Close()
	text, err := textfile.Decode(opened)
	if foreign, ok := errors.AsType[textfile.ForeignError](err); ok {
		return f.from.foreign(f.name, foreign)
	} else if err != nil {
		return pathError(f.name, err)
	}
	if f.from.progress != nil {
		text = io.TeeReader(text, f.from.progress)
	}
	err = use(stoppable{f.from.ctx, text})
	if stopped := f.from.ctx.Err(); stopped != nil {
		return stopped
	}
	return err
}

// foreign says what a file of the wrong kind is, and what to bring instead.
func (s *source) foreign(name string, what textfile.ForeignError) error {
	if strings.Contains(what.Kind, "archive") || strings.Contains(what.Kind, "compressed") {
		return fmt.Errorf("%s: %w: unpack it first", name, what)
	}
	return fmt.Errorf("%s: %w, which cannot be imported: %s", name, what, s.export)
}

// nothingToRead explains a zip or a folder that has only other files.
func (s *source) nothingToRead(name string) error {
	for _, f := range s.others[:min(len(s.others), maxUnread)] {
		err := f.read(func(io.Reader) error { return nil })
		if _, foreign := errors.AsType[textfile.ForeignError](err); foreign {
			return err
		}
	}
	return fmt.Errorf("%s has no file whose name ends in %s: import a file such as %s by itself, or %s", name, textExtensions, s.others[0].name, s.export)
}

type stoppable struct {
	ctx context.Context
	in  io.Reader
}

func (s stoppable) Read(p []byte) (int, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	return s.in.Read(p)
}

func pathError(name string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	}
	return fmt.Errorf("%s: %w", name, err)
}

func (s *source) open(name string, stdin io.Reader) error {
	if name == "-" {
		s.files, s.alone = []file{{"standard input", func() (io.ReadCloser, error) { return io.NopCloser(stdin), nil }, s}}, true
		return nil
	}
	info, err := os.Stat(name)
	switch {
	case err != nil:
		return pathError(name, err)
	case info.IsDir():
		return s.walk(name)
	case info.Mode().IsRegular() && isZip(name):
		return s.unzip(name, info.Size())
	}
	s.files, s.beside, s.alone = []file{s.onDisk(name)}, filepath.Dir(name), true
	return nil
}

func (s *source) close() {
	if s.zip != nil {
		s.zip.Close()
	}
}

func (s *source) onDisk(name string) file {
	return file{name, func() (io.ReadCloser, error) { return os.Open(name) }, s}
}

func isZip(name string) bool {
	f, err := os.Open(name)
	if err != nil {
		return false // the reader reports it
	}
	defer f.Close()
	var magic [4]byte
	_, _ = io.ReadFull(f, magic[:])
	return string(magic[:]) == "PK\x03\x04"
}

const textExtensions = ".csv, .tsv, .json, .jsonl, .ndjson or .rec"

// isText says whether a file of a folder or a zip could be an app's export.
func (f file) isText() bool {
	switch _, extension := f.base(); extension {
	case ".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".rec":
		return !f.isHidden()
	}
	return false
}

// isHidden says whether a file is the system's own, as macOS adds ._NAME beside each.
func (f file) isHidden() bool {
	stem, extension := f.base()
	return strings.HasPrefix(stem+extension, ".") || stem+extension == "thumbs.db" || stem+extension == "desktop.ini"
}

func (f file) isTable() bool {
	_, extension := f.base()
	return extension == ".csv" || extension == ".tsv"
}

func (s *source) walk(folder string) error {
	return fs.WalkDir(os.DirFS(folder), ".", func(name string, d fs.DirEntry, err error) error {
		f := s.onDisk(filepath.Join(folder, name))
		if err != nil {
			return pathError(f.name, err)
		}
		if !d.IsDir() && f.isText() {
			s.files = append(s.files, f)
		} else if d.Type().IsRegular() && !f.isHidden() && len(s.others) < maxFiles {
			s.others = append(s.others, f)
		}
		if len(s.files) > maxFiles {
			return fmt.Errorf("%s holds more than %d files: name one recording's folder", folder, maxFiles)
		}
		return nil
	})
}

// workbooks are the kinds of zip that hold a spreadsheet, by an entry that each has.
var workbooks = map[string]string{
	"xl/workbook.xml": "an Excel workbook", "xl/workbook.bin": "an Excel workbook",
	"META-INF/manifest.xml": "an OpenDocument workbook", "Index/Document.iwa": "a Numbers workbook",
}

func (s *source) unzip(name string, size int64) error {
	archive, err := zip.OpenReader(name)
	if err != nil {
		return fmt.Errorf("%s: the zip is damaged or cut short: export it again", name)
	}
	s.zip = archive
	left := uint64(size)*maxRatio + freeBytes
	for _, entry := range archive.File {
		f := file{name + "/" + entry.Name, entry.Open, s}
		if kind := workbooks[entry.Name]; kind != "" {
			return s.foreign(name, textfile.ForeignError{Kind: kind})
		}
		if !f.isText() {
			if !entry.FileInfo().IsDir() && !f.isHidden() {
				s.others = append(s.others, f)
			}
			continue
		}
		if entry.UncompressedSize64 > left { // package zip holds an entry to the size that it declares
			return fmt.Errorf("%s unpacks to more than %d times its size, which no recording does: if you trust it, unpack it and import the folder", name, maxRatio)
		}
		left -= entry.UncompressedSize64
		s.files = append(s.files, f)
	}
	return nil
}

// metadata returns the recording's file at a path such as meta/time.csv, if there is one.
func (s *source) metadata(name string) (found file, ok bool, err error) {
	if s.alone {
		found = s.onDisk(filepath.Join(s.beside, name))
		_, err := os.Stat(found.name)
		return found, s.beside != "" && err == nil, nil
	}
	for _, f := range s.files {
		if stem, extension := f.base(); stem+extension == strings.ToLower(path.Base(name)) {
			if ok {
				return found, false, fmt.Errorf("%s and %s are of different recordings: import one at a time", found.name, f.name)
			}
			found, ok = f, true
		}
	}
	return found, ok, nil
}
