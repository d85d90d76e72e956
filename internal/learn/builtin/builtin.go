// Package builtin lists the schemes that ship with BubbleMap.
package builtin

import (
	"github.com/bubblemap/bubblemap/schemes"
	"github.com/bubblemap/bubblemap/schemes/gait"
	"github.com/bubblemap/bubblemap/schemes/multisensor"
	"github.com/bubblemap/bubblemap/schemes/shi"
	"github.com/bubblemap/bubblemap/schemes/silentsense"
	"github.com/bubblemap/bubblemap/schemes/touchalytics"
)

// Schemes returns the built-in schemes, in order of name.
func Schemes() []schemes.Scheme {
	return []schemes.Scheme{gait.New(), multisensor.New(), shi.New(), silentsense.New(), touchalytics.New()}
}
