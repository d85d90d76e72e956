package config

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Size is a number of bytes, written as 1048576, 500MB or 20GiB.
type Size int64

var (
	sizePattern = regexp.MustCompile(`^(\d+(?:\.\d+)?) *([a-z]*)$`)
	// A bare G is refused, since programs differ on whether it is a power of 10 or of 2.
	sizeUnits = map[string]float64{
		"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
	}
)

// UnmarshalYAML reads a number and its unit.
func (s *Size) UnmarshalYAML(node *yaml.Node) error {
	parts := sizePattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(node.Value)))
	if parts == nil || sizeUnits[parts[2]] == 0 {
		return errors.New("not a size")
	}
	number, err := strconv.ParseFloat(parts[1], 64)
	bytes := math.Ceil(number * sizeUnits[parts[2]])
	if err != nil || bytes >= math.MaxInt64 {
		return errors.New("too large")
	}
	*s = Size(bytes)
	return nil
}
