package ingest

import (
	"errors"
	"net/http"
	"regexp"
	"unicode/utf8"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/web"
	"github.com/bubblemap/bubblemap/internal/intake/token"
)

// The characters in an attempt.
const (
	minAttempt = 16
	maxAttempt = 256
)

type enrolRequest struct{ Secret, User, Device, Attempt string }

func (e enrolRequest) check() error {
	if err := event.CheckID(e.User); err != nil {
		return web.Errorf(http.StatusBadRequest, "user %v", err)
	}
	if err := event.CheckID(e.Device); err != nil {
		return web.Errorf(http.StatusBadRequest, "device %v", err)
	}
	if n := utf8.RuneCountInString(e.Attempt); n > 0 && n < minAttempt || n > maxAttempt {
		return web.Errorf(http.StatusBadRequest, "attempt has %d characters: give %d to %d random ones, or none", n, minAttempt, maxAttempt)
	}
	return nil
}

// enrol exchanges an enrolment secret for a token. Bad secrets count against the caller's
// address and that secret alone, and conflicts against the device. So phones with an old
// secret, or a stolen one that keeps asking, do not hold up others behind the same proxy.
func (g *Gateway) enrol(r *http.Request) (int, any, error) {
	var body enrolRequest
	if err := web.ReadJSON(r, &body); err != nil {
		return 0, nil, err
	}
	secret, err := token.FindSecret(r.Context(), g.Store, body.Secret)
	if err != nil {
		return 0, nil, err
	}
	source, device := network(r.RemoteAddr)+" "+secret.ID, stored.Key(body.User, body.Device)
	if err := g.tries.check(source); err != nil {
		return 0, nil, err
	}
	if !secret.Is(body.Secret) { // not audited, or any stranger could fill that topic
		g.tries.add(source)
		return 0, nil, web.Unauthorized("the enrolment secret is missing or unknown")
	}
	if err := body.check(); err != nil {
		return 0, nil, err
	}
	if err := g.tries.check(device); err != nil {
		return 0, nil, err
	}
	text, err := g.Operator.Enrol(r.Context(), token.Enrolment{Secret: secret, User: body.User, Device: body.Device, Attempt: body.Attempt})
	switch {
	case errors.Is(err, token.ErrSecret):
		g.tries.add(source)
		return 0, nil, web.Unauthorized(err.Error())
	case errors.Is(err, token.ErrTaken):
		g.tries.add(device)
		return 0, nil, web.Errorf(http.StatusConflict, "%v", err)
	case err == nil: // retries are audited, so they are limited too
		g.tries.add(device)
	}
	return http.StatusCreated, map[string]string{"token": text}, err
}

// appName takes Android's package names and Apple's bundle ids.
var appName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,254}$`)

// appToken gives an agent a token for an app on the same phone.
func (g *Gateway) appToken(r *http.Request, c *caller) (int, any, error) {
	if !c.Credentials {
		return 0, nil, web.Errorf(http.StatusForbidden, "only an agent's token, which may report credentials, makes tokens for apps")
	}
	var body struct{ App string }
	if err := web.ReadJSON(r, &body); err != nil {
		return 0, nil, err
	}
	if !appName.MatchString(body.App) {
		return 0, nil, web.Errorf(http.StatusBadRequest, `app must be a package's name, such as "com.example.mail", of up to 255 characters`)
	}
	c.spend(burstBytes / (4 * token.MaxApps)) // each one is audited
	text, err := g.Operator.IssueAppToken(r.Context(), c.Grant, body.App)
	switch {
	case errors.Is(err, token.ErrInvalid):
		return 0, nil, web.Unauthorized(err.Error())
	case errors.Is(err, token.ErrTooManyApps):
		return 0, nil, web.Errorf(http.StatusConflict, "%v", err)
	}
	return http.StatusCreated, map[string]string{"token": text}, err
}
