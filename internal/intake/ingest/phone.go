package ingest

import (
	"cmp"
	"embed"
	"errors"
	"net/http"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/infra/web"
)

//go:embed phone
var page embed.FS

func (g *Gateway) own(r *http.Request, c *caller) (fleet.Device, error) {
	d, err := g.Fleet.Device(r.Context(), c.User, c.Device)
	if errors.Is(err, fleet.ErrUnknown) {
		return fleet.Device{User: c.User, Device: c.Device, Enrolment: "learning", Level: event.Level{Level: 1, Name: g.Fleet.Rules.Levels[0]}}, nil
	}
	return d, err
}

// status tells a device its level and its progress. It leaves out the scores and
// the bubbles, by which a thief could practise.
func (g *Gateway) status(r *http.Request, c *caller) (int, any, error) {
	d, err := g.own(r, c)
	return http.StatusOK, map[string]any{
		"user": d.User, "device": d.Device, "level": d.Level, "levels": len(g.Fleet.Rules.Levels), "locked": d.Locked, "exploded": d.Exploded,
		"operator_locked": d.OperatorLocked,
		"enrolment":       d.Enrolment, "training": d.Training, "schemes": d.Schemes, "sampling": cmp.Or(d.Sampling, "full"),
		"now": time.Now().UnixMilli(),
	}, err
}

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
