// Package builtin lists the schemes that ship with BubbleMap.
package builtin

import (
	"github.com/bubblemap/bubblemap/schemes"
	"github.com/bubblemap/bubblemap/schemes/touchalytics"
)

// Schemes returns the built-in schemes, in order of name.
func Schemes() []schemes.Scheme {
	return []schemes.Scheme{touchalytics.New()}
}
