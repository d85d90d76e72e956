package event

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"
)

// MaxIDBytes is the longest that a user's or a device's id may be.
const MaxIDBytes = 128

// CheckID says why id cannot name a user or a device, or returns nil.
func CheckID(id string) error {
	switch {
	case id == "":
		return errors.New("is missing or empty")
	case len(id) > MaxIDBytes:
		return fmt.Errorf("has %d bytes, and the limit is %d", len(id), MaxIDBytes)
	case strings.ContainsRune(id, utf8.RuneError):
		// JSON decoding turns every invalid byte into U+FFFD, which would make
		// different ids equal.
		return errors.New("is not valid UTF-8")
	}
	return nil
}

// Escape returns the form that an id takes in subjects, keys and URIs. ASCII
// letters, digits, "-" and "_" stay, and every other byte becomes "%" and two
// upper-case hexadecimal digits. [net/url.PathUnescape] reverses it.
func Escape(id string) string {
	const hex = "0123456789ABCDEF"
	escaped := make([]byte, 0, 64)
	for i := range len(id) {
		switch c := id[i]; {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9', c == '-', c == '_':
			escaped = append(escaped, c)
		default:
			escaped = append(escaped, '%', hex[c>>4], hex[c&15])
		}
	}
	if len(escaped) == len(id) {
		return id
	}
	return string(escaped)
}
