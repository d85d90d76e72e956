package ingest

import (
	"embed"
	"net/http"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/web"
)

//go:embed phone
var page embed.FS

// passcode checks a guess here, since the page's token may not report its own
// verdict. The page keeps our time, so the event is in order with its samples.
func (g *Gateway) passcode(r *http.Request, c *caller) (int, any, error) {
	var body struct{ Passcode string }
	if err := web.ReadJSON(r, &body); err != nil {
		return 0, nil, err
	}
	d, err := g.own(r, c)
	switch {
	case err != nil:
		return 0, nil, err
	case c.Passcode == nil:
		return 0, nil, web.Errorf(http.StatusForbidden, "the token has no passcode: issue it with --page")
	case d.OperatorLocked:
		return 0, nil, web.Errorf(http.StatusForbidden, "an operator has locked the device, and no passcode opens it")
	case d.Exploded:
		return 0, nil, web.Errorf(http.StatusForbidden, "too many wrong passcodes: an operator must reset the device")
	}
	c.spend(burstBytes / 16) // so that few guesses fit in before the service counts them
	ok := c.HasPasscode(c.text, body.Passcode)
	return http.StatusOK, map[string]bool{"ok": ok},
		g.publish(r.Context(), c, &event.Batch{T: time.Now().UnixMilli(), Events: []event.Event{{Type: event.Passcode, OK: ok}}})
}
