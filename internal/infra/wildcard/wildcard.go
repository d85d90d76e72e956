// Package wildcard matches ids against patterns in which * stands for any text.
package wildcard

import (
	"regexp"
	"strings"
)

// AnyOf returns an expression for the whole ids that match one of the patterns.
func AnyOf(patterns ...string) *regexp.Regexp {
	quoted := make([]string, len(patterns))
	for i, pattern := range patterns {
		quoted[i] = strings.ReplaceAll(regexp.QuoteMeta(strings.ToValidUTF8(pattern, "?")), `\*`, ".*")
	}
	return regexp.MustCompile("(?s)^(?:" + strings.Join(quoted, "|") + ")$")
}
