package textfile

import (
	"bufio"
	"bytes"
)

// A ForeignError says that a file is of a kind that nothing here reads.
type ForeignError struct {
	Kind string // such as "an Excel workbook"
}

func (e ForeignError) Error() string { return "this is " + e.Kind }

// signatures are the first bytes of what people hand over in place of text.
var signatures = []struct{ magic, kind string }{
	{"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "an Excel workbook, or another Office file"},
	{"SQLite format 3\x00", "an SQLite database"},
	{"%PDF-", "a PDF document"},
	{"PAR1\x15", "a Parquet file"},
	{"\x89HDF", "an HDF5 file"},
	{"MATLAB 5.0 MAT-file", "a MATLAB file"},
	{"\x89PNG", "a picture"},
	{"\xff\xd8\xff", "a picture"},
	{"7z\xbc\xaf\x27\x1c", "a 7-Zip archive"},
	{"Rar!\x1a\x07", "a RAR archive"},
	{"\xfd7zXZ\x00", "compressed with xz"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd"},
	{"bplist00", "a binary property list"},
	{`{\rtf`, "rich text (RTF)"},
}

// foreignKind names what the bytes that have already arrived begin, or returns
// "". It waits for no more, since the input may be a live stream.
func foreignKind(in *bufio.Reader) string {
	_, _ = in.Peek(1) // a failure to read comes up again at the next Read
	head, _ := in.Peek(min(in.Buffered(), 512))
	for _, s := range signatures {
		if bytes.HasPrefix(head, []byte(s.magic)) {
			return s.kind
		}
	}
	if len(head) > 262 && string(head[257:262]) == "ustar" && head[99] == 0 {
		return "a tar archive"
	}
	head = bytes.ToLower(bytes.TrimSpace(head))
	opens := func(tag string) bool { return bytes.HasPrefix(head, []byte(tag)) }
	switch {
	case opens("<!doctype html"), opens("<html"):
		return "a web page (HTML)"
	case opens("<gpx"), opens("<?xml") && bytes.Contains(head, []byte("<gpx")):
		return "XML (a GPX track)"
	case opens("<?xml"), opens("<kml"), opens("<phyphox"):
		return "XML"
	}
	return ""
}
