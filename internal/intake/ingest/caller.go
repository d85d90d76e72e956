package ingest

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"
	"strconv"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/bubblemap/bubblemap/internal/infra/web"
	"github.com/bubblemap/bubblemap/internal/intake/token"
)

// The limits for one device, at one worker. A phone in use sends some 5 KB a
// second, and a burst takes in hours of backlog.
const (
	bytesPerSecond = 512 << 10
	burstBytes     = 64 << 20
	requestBytes   = 16 << 10 // what a request costs besides its body
	maxConcurrent  = 8

	// trustFor is how long a revoked token may go on working.
	trustFor = 2 * time.Second
)

// caller is a request's device.
type caller struct {
	token.Token
	text string
	*allowance
	left bool // it no longer counts as active
}

// sender is who shares an allowance. A device's apps have their own, so that none of
// them can hold up the agent's report of a passcode.
type sender struct {
	user, device string
	apps         bool
}

type allowance struct {
	bytes  *rate.Limiter
	active int
	logged logged
}

type checked struct {
	token.Token
	at time.Time
}

// callers remembers recent tokens, and what each device has used.
type callers struct {
	mu         sync.Mutex
	tokens     map[string]checked
	allowances map[sender]*allowance
	swept      time.Time
}

// route returns a route that needs a device's token.
func (g *Gateway) route(pattern string, handle func(*http.Request, *caller) (int, any, error)) web.Route {
	return g.counted(pattern, func(r *http.Request) (int, any, error) {
		c, err := g.admit(r)
		if err != nil {
			return 0, nil, err
		}
		defer g.callers.leave(c)
		return handle(r, c)
	}).Taking("token")
}

func (g *Gateway) counted(pattern string, handle func(*http.Request) (int, any, error)) web.Route {
	return web.Route{Pattern: pattern, Handle: func(r *http.Request, _ string) (int, any, error) {
		status, body, err := handle(r)
		if g.Requests != nil {
			g.Requests.WithLabelValues(strconv.Itoa(web.StatusOf(status, err))).Inc()
		}
		return status, body, err
	}}
}

// admit takes the token as a bearer, or where apps that can send no such header
// put it: as a Basic password, or in the URL.
func (g *Gateway) admit(r *http.Request) (*caller, error) {
	c := &caller{text: web.Bearer(r)}
	if c.text == "" {
		_, password, _ := r.BasicAuth()
		c.text = cmp.Or(password, r.URL.Query().Get("token"))
	}
	known, err := g.check(r.Context(), c.text)
	if err != nil {
		return nil, err
	}
	c.Token = known.Token
	return c, g.callers.enter(c, known)
}

func (g *Gateway) check(ctx context.Context, text string) (checked, error) {
	g.callers.mu.Lock()
	known := g.callers.tokens[text]
	g.callers.mu.Unlock()
	if time.Since(known.at) <= trustFor {
		return known, nil
	}
	t, err := token.Check(ctx, g.Store, text)
	if errors.Is(err, token.ErrInvalid) {
		err = web.Unauthorized(err.Error())
	}
	return checked{t, time.Now()}, err
}

func (cs *callers) enter(c *caller, known checked) error {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if cs.tokens == nil {
		cs.tokens, cs.allowances = map[string]checked{}, map[sender]*allowance{}
	}
	if time.Since(cs.swept) > time.Minute {
		cs.swept = time.Now()
		maps.DeleteFunc(cs.tokens, func(_ string, t checked) bool { return time.Since(t.at) > trustFor })
		maps.DeleteFunc(cs.allowances, func(_ sender, a *allowance) bool {
			return a.active == 0 && a.bytes.Tokens() >= burstBytes && a.logged.isOld()
		})
	}
	cs.tokens[c.text] = known
	device := sender{c.User, c.Device, c.App != ""}
	if cs.allowances[device] == nil {
		cs.allowances[device] = &allowance{bytes: rate.NewLimiter(bytesPerSecond, burstBytes)}
	}
	c.allowance = cs.allowances[device]
	if c.active >= maxConcurrent || !c.bytes.AllowN(time.Now(), requestBytes) {
		seconds := 1 + int(max(-c.bytes.Tokens(), 0)/bytesPerSecond)
		return &web.StatusError{
			Status: http.StatusTooManyRequests, Text: "the device is sending too much, or too many requests at once: keep the data and send it later",
			Header: http.Header{"Retry-After": {strconv.Itoa(seconds)}},
		}
	}
	c.active++
	return nil
}

func (cs *callers) leave(c *caller) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if !c.left {
		c.left = true
		c.active--
	}
}

// spend charges the device for bytes. It may go over its allowance, and later requests
// are then refused until that has grown back.
func (a *allowance) spend(bytes int) { a.bytes.ReserveN(time.Now(), bytes) }
