package importer

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/bubblemap/bubblemap/event"
)

const maxSchemes = 256

func isNull(text string) bool {
	switch strings.ToLower(text) {
	case "", "nan", "null", "none", "na", "n/a", "#n/a", "-":
		return true
	}
	return false
}

func outcomeOf(text string) (v float64, ok bool) {
	switch strings.ToLower(text) {
	case "true", "1", "1.0", "1,0", "yes", "ok", "correct", "success":
		return 1, true
	case "false", "0", "0.0", "0,0", "no", "wrong", "incorrect", "fail", "failed", "failure":
		return 0, true
	}
	return 0, false
}

var (
	actionWords = map[string]action{
		"down": down, "move": move, "up": up, "cancel": cancel, "pointerdown": down, "pointermove": move, "pointerup": up, "pointercancel": cancel,
		"began": down, "moved": move, "stationary": move, "ended": up, "cancelled": cancel,
		"touchstart": down, "touchmove": move, "touchend": up, "touchcancel": cancel,
	}
	actionCodes = map[string]map[string]action{
		android: {"0": down, "1": up, "2": move, "3": cancel, "5": down, "6": up}, // MotionEvent.getActionMasked
		ios:     {"0": down, "1": move, "2": move, "3": up, "4": cancel},          // UITouch.Phase
	}
)

func (c *collector) action(at place, text string) (action, error) {
	found := actionWords[strings.TrimPrefix(strings.ReplaceAll(strings.ToLower(text), "_", ""), "action")]
	if startsAsNumber(text) {
		if actionCodes[c.platform] == nil {
			return 0, at.errorf("action %.60q is a code, and codes differ between phones: give --platform android or --platform ios", text)
		}
		found = actionCodes[c.platform][strings.TrimSuffix(text, ".0")]
	}
	if found == 0 {
		c.warn(at, "action", text, "is not down, move, up or cancel"+leftOut)
		return 0, errLeftOut
	}
	return found, nil
}

// scheme returns the index of a score's scheme, which --scheme overrides.
func (c *collector) scheme(at place, name string) (int32, error) {
	if c.givenScheme != "" {
		name = c.givenScheme
	}
	if i := slices.Index(c.schemes, name); i >= 0 {
		return int32(i), nil
	}
	switch err := event.CheckID(name); {
	case name == "" && len(c.schemes) > 0:
		c.say(at, "the score has no scheme"+leftOut)
		return 0, errLeftOut
	case !utf8.ValidString(name):
		return 0, at.errorf("scheme %.60q is in a code page that cannot be told: save the file as UTF-8, or give --scheme", name)
	case err != nil:
		return 0, at.errorf("the score's scheme %w: give --scheme", err)
	case len(c.schemes) == maxSchemes:
		return 0, at.errorf("there are more than %d schemes: check the columns in --score", maxSchemes)
	}
	c.schemes = append(c.schemes, strings.Clone(name))
	return int32(len(c.schemes) - 1), nil
}
