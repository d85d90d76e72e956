package file_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/file"
	"github.com/bubblemap/bubblemap/stream/internal/streamtest"
)

func TestConformance(t *testing.T) {
	streamtest.Log(t, func(t *testing.T) (stream.Sink, streamtest.Opener) {
		var text bytes.Buffer
		return file.Sink{W: &text}, func(string) stream.Reader {
			reader, err := file.NewReader(&text)
			if err != nil {
				t.Fatal(err)
			}
			return reader
		}
	})
}

// lines returns "offset:value" for each record, and the error that ended them.
func lines(t *testing.T, text string) (string, error) {
	reader, err := file.NewReader(strings.NewReader(text))
	var all []string
	for err == nil {
		var records []stream.Record
		records, err = reader.Read(t.Context())
		for _, r := range records {
			all = append(all, fmt.Sprintf("%d:%.20s", r.Offset, r.Value))
		}
	}
	return strings.Join(all, " "), err
}

func zipped(text string) string {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, gzip.NoCompression)
	fmt.Fprint(w, text)
	w.Close()
	return out.String()
}

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	const plain = "{\"a\":\"é\"}\n\n{}\n"
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, mark).NewEncoder().String(plain)
		return text
	}
	for name, text := range map[string]string{
		"plain": plain, "no last newline": strings.TrimSpace(plain), "marked": "\ufeff" + plain,
		"CRLF": strings.ReplaceAll(plain, "\n", "\r\n"), "CR": strings.ReplaceAll(plain, "\n", "\r"),
		"padded": strings.ReplaceAll(plain, "\n", " \t\n "), "joined": "{\"a\":\"é\"}\n\n\ufeff{}\n",
		"UTF-16LE": utf16(unicode.LittleEndian, unicode.UseBOM), "UTF-16BE, unmarked": utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"gzip": zipped(plain), "gzip of UTF-16": zipped(utf16(unicode.LittleEndian, unicode.UseBOM)),
	} {
		if got, err := lines(t, text); got != `1:{"a":"é"} 3:{}` || !errors.Is(err, io.EOF) {
			t.Errorf("%s: got %s, %v", name, got, err)
		}
	}
}

func TestALineEndingInAnyCharacterIsKeptWhole(t *testing.T) {
	if got, _ := lines(t, "ÿ»ï¿\n"); got != "1:ÿ»ï¿" {
		t.Errorf("got %q", got)
	}
}

func TestATruncatedFileGivesItsWholeLinesAndSaysWhereItEnds(t *testing.T) {
	whole := zipped("{}\n{}\n{\"cut\":true}\n")
	got, err := lines(t, strings.Split(whole, "true")[0])
	if got != "1:{} 2:{}" || !strings.Contains(err.Error(), "cut short after line 2") {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestAnEndlessLineIsCutAndTheNextIsRead(t *testing.T) {
	reader, _ := file.NewReader(strings.NewReader(strings.Repeat("x", 3*file.MaxLineBytes) + "\n{\"log_time\":7}"))
	long, _ := reader.Read(t.Context())
	next, _ := reader.Read(t.Context())
	if len(long[0].Value) != file.MaxLineBytes || next[0].Offset != 2 || next[0].Time != 7 {
		t.Errorf("got %d bytes, then %+v", len(long[0].Value), next)
	}
}
