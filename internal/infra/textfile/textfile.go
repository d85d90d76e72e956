// Package textfile opens users' text files, however they were saved.
package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Decode returns r's text as UTF-8 with no byte-order mark. It recognises gzip,
// UTF-16 and UTF-32 by their first bytes. Anything else passes unchanged: a
// legacy code page cannot be told from its bytes, so the caller must refuse
// what is not valid UTF-8. A workbook, XML or the like gives a [ForeignError].
func Decode(r io.Reader) (io.Reader, error) {
	text, err := unpack(r)
	if err != nil {
		return nil, err
	}
	in := bufio.NewReader(text)
	if kind := foreignKind(in); kind != "" {
		return nil, ForeignError{kind}
	}
	return in, nil
}

func unpack(r io.Reader) (io.Reader, error) {
	in := bufio.NewReader(r)
	if starts(in, "\x1f\x8b") {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, errors.New("the gzip header is damaged or cut short")
		}
		in = bufio.NewReader(unzipped)
	}
	head, _ := in.Peek(2) // a failure to read comes up again at the next Read
	switch {
	case starts(in, "PK\x03\x04"):
		return nil, errors.New("this is a zip archive or a workbook: unpack it, or export it as text")
	case starts(in, "\xff\xfe\x00\x00"), starts(in, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM).NewDecoder().Reader(in), nil
	case starts(in, "\xff\xfe"), len(head) == 2 && head[0] != 0 && head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(in), nil
	case starts(in, "\xfe\xff"), len(head) == 2 && head[0] == 0 && head[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(in), nil
	case starts(in, BOM):
		_, err := in.Discard(len(BOM))
		return in, err
	}
	return in, nil
}

// BOM is the byte-order mark in UTF-8.
const BOM = "\xef\xbb\xbf"

func starts(in *bufio.Reader, magic string) bool {
	head, _ := in.Peek(len(magic))
	return bytes.Equal(head, []byte(magic))
}
