package importer

import (
	"archive/zip"
	"bytes"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestAFileOfTheWrongKindIsNamedWithWhatToExport(t *testing.T) {
	const xls, gpx = "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\x00\x00", "<?xml version=\"1.0\"?>\n<gpx version=\"1.1\"></gpx>\n"
	var xlsx bytes.Buffer
	archive := zip.NewWriter(&xlsx)
	if _, err := archive.Create("xl/workbook.xml"); err != nil || archive.Close() != nil {
		t.Fatal("the workbook cannot be made")
	}
	inUTF16 := encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM))
	for path, kind := range map[string]string{
		saved(t, "book.xls", []byte(xls)):            "book.xls: this is an Excel workbook",
		saved(t, "book.xlsx", xlsx.Bytes()):          "book.xlsx: this is an Excel workbook",
		files{"book.xls": xls}.folder(t):             "book.xls: this is an Excel workbook",
		saved(t, "track.gpx", []byte(gpx)):           "track.gpx: this is XML (a GPX track)",
		saved(t, "wide.csv", []byte(inUTF16(gpx))):   "wide.csv: this is XML",
		saved(t, "a", []byte("SQLite format 3\x00")): "this is an SQLite database",
		files{"walk.txt": "1,2"}.folder(t):           "walk.txt by itself",
	} {
		for format, export := range exports {
			outcome{err: kind}.checkImport(t, Options{Format: format, Path: path})
			outcome{err: export}.checkImport(t, Options{Format: format, Path: path})
		}
	}
	outcome{err: "standard input: this is an Excel workbook"}.checkText(t, "phyphox", xls, Options{})
}
