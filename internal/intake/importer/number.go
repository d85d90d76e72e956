package importer

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	errNotNumber = errors.New("is not a number")
	errDecimal   = errors.New("may have a decimal mark or a thousands separator: say which is the decimal mark with --decimal point or --decimal comma")

	// grouped matches whole digits in threes, with a fraction after another mark.
	grouped = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}((,\d{3})+(\.\d+)?|(\.\d{3})+(,\d+)?|([ '’\x{a0}\x{202f}]\d{3})+([.,]\d+)?)$`)
	ungroup = strings.NewReplacer(" ", "", "'", "", "’", "", "\u00a0", "", "\u202f", "")
)

// decimals says which decimal marks a file is known to use.
type decimals struct{ point, comma bool }

// learn takes note of a number whose mark can only be a decimal one.
func (d *decimals) learn(text string) {
	if i := strings.LastIndexAny(text, ".,"); i >= 0 && !eitherMark(text) && strings.Count(text, text[i:i+1]) == 1 {
		if _, err := d.number(text); err == nil {
			d.point, d.comma = d.point || text[i] == '.', d.comma || text[i] == ','
		}
	}
}

// eitherMark says whether text is like 1,234 or 1.234.
func eitherMark(text string) bool {
	i := strings.IndexAny(text, ".,")
	return i >= 0 && i == len(text)-4 && grouped.MatchString(text) && ungroup.Replace(text) == text
}

// plain rewrites a number as strconv reads it.
func (d decimals) plain(text string) (string, error) {
	if !d.comma && strings.Count(text, ".") < 2 && !strings.ContainsAny(text, ", '’−\u00a0\u202f") {
		return text, nil
	}
	text = strings.Replace(text, "−", "-", 1)
	if grouped.MatchString(text) {
		either := eitherMark(text)
		if either && d.point == d.comma {
			return "", errDecimal
		}
		text = ungroup.Replace(text)
		for mark, isDecimal := range map[string]bool{".": d.point, ",": d.comma} {
			if either && !isDecimal || strings.Count(text, mark) > 1 {
				text = strings.ReplaceAll(text, mark, "")
			}
		}
		if first := strings.IndexAny(text, ".,"); first != strings.LastIndexAny(text, ".,") {
			text = text[:first] + text[first+1:]
		}
	}
	return strings.Replace(text, ",", ".", 1), nil
}

// number reads a finite number.
func (d decimals) number(text string) (float64, error) {
	text, err := d.plain(text)
	if err != nil {
		return 0, err
	}
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(v) || math.IsInf(v, 0) || strings.ContainsAny(text, "xX_") {
		return 0, errNotNumber
	}
	return v, nil
}
