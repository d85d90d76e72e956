package importer

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// The units of time, in nanoseconds.
const (
	nanosecond  = 1
	microsecond = 1e3
	millisecond = 1e6
	second      = 1e9
)

var errNotUnix = errors.New("is not Unix time in seconds, milliseconds, microseconds or nanoseconds, and may be counted since boot")

// nanoseconds reads a count of units exactly, which a float64 cannot do for Unix time.
func nanoseconds(plain string, unit int64) (int64, error) {
	mantissa, exponent, scientific := strings.Cut(strings.ToLower(plain), "e")
	whole, fraction, _ := strings.Cut(mantissa, ".")
	shift := int(math.Round(math.Log10(float64(unit))))
	if scientific {
		e, err := strconv.ParseInt(exponent, 10, 8)
		if err != nil {
			return 0, errNotNumber
		}
		shift += int(e)
	}
	digits := strings.TrimLeft(whole, "+-")
	if all := digits + fraction; all == "" || strings.Trim(all, "0123456789") != "" {
		return 0, errNotNumber
	}
	sign := whole[:len(whole)-len(digits)]
	end := max(len(digits)+shift, 0)
	digits += fraction + strings.Repeat("0", max(shift-len(fraction), 0))
	n, err := strconv.ParseInt(sign+"0"+digits[:end], 10, 64)
	if err != nil {
		return 0, errNotUnix
	}
	return n, nil
}

// unixTime reads Unix time in the one unit that puts it between GPS's rollover
// of 1999 and before, and returns milliseconds.
func unixTime(plain string, before int64) (int64, error) {
	v, err := strconv.ParseFloat(plain, 64)
	if err != nil || math.IsNaN(v) {
		return 0, errNotNumber
	}
	for _, unit := range [...]int64{nanosecond, microsecond, millisecond, second} {
		if ms := v * float64(unit) / millisecond; gpsRollover <= ms && ms < float64(before) {
			ns, err := nanoseconds(plain, unit)
			return ns / millisecond, err
		}
	}
	return 0, errNotUnix
}
