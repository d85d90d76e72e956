package importer

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/bubblemap/bubblemap/event"
)

const maxSchemes = 256

// tidy trims text, and turns full-width characters and no-break spaces into plain ones.
func tidy(text string) string { return strings.Trim(norm.NFKC.String(text), " \t\r\n\x00") }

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
	actionCodes = map[string]map[uint64]action{
		android: {0: down, 1: up, 2: move, 3: cancel, 5: down, 6: up}, // MotionEvent.getActionMasked
		ios:     {0: down, 1: move, 2: move, 3: up, 4: cancel},        // UITouch.Phase
	}
	// wordNoise matches underscores, and the finger's index in Android's
	// ACTION_POINTER_DOWN(1) and ACTION_POINTER_2_DOWN.
	wordNoise = regexp.MustCompile(`_\d_|_|\(\d+\)$`)
)

// actionOfCode reads a code such as 261, 2.61e+02 or 0x105. It returns 0
// if the code is unknown.
func actionOfCode(platform, text string) action {
	code, err := strconv.ParseUint(strings.TrimPrefix(text, "0x"), 16, 16)
	if !strings.HasPrefix(text, "0x") {
		var v float64
		if v, err = (decimals{point: true}).number(text); v != math.Trunc(v) || v < 0 || v > math.MaxUint16 {
			return 0
		}
		code = uint64(v)
	}
	if err != nil {
		return 0
	}
	if platform == android {
		code &= 0xff // MotionEvent.getAction has the finger's index in its second byte
	}
	return actionCodes[platform][code]
}

func (c *collector) action(at place, text string) (action, error) {
	var found action
	if startsAsNumber(text) {
		if actionCodes[c.platform] == nil {
			return 0, c.doubt(at, touch, "action", text, "is a code, and codes differ between phones: give --platform android or --platform ios")
		}
		found = actionOfCode(c.platform, text)
	} else {
		found = actionWords[strings.TrimPrefix(wordNoise.ReplaceAllString(strings.ToLower(text), ""), "action")]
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
	case !utf8.ValidString(name):
		return 0, c.doubt(at, score, "scheme", name, "is in a code page that cannot be told: save the file as UTF-8, or give --scheme")
	case err != nil:
		return 0, c.doubt(at, score, "the score's scheme", name, "is missing or too long: give --scheme")
	case len(c.schemes) == maxSchemes:
		return 0, at.errorf("there are more than %d schemes: check the columns in --score", maxSchemes)
	}
	c.schemes = append(c.schemes, strings.Clone(name))
	return int32(len(c.schemes) - 1), nil
}

// doubt leaves out a sample that a flag would have saved. The import fails if
// no sample of its kind is kept.
func (c *collector) doubt(at place, k kind, subject, value, fault string) error {
	if c.seen[k].doubt == nil {
		c.seen[k].doubt = at.errorf("%s %.60q %s", subject, value, fault)
	}
	c.warn(at, subject, value, fault+"; the sample is left out")
	return errLeftOut
}
