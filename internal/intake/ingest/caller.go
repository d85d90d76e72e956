package ingest

import (
	"cmp"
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
	allowances map[[2]string]*allowance
	swept      time.Time
}

func (g *Gateway) route(pattern string, handle func(*http.Request, *caller) (int, any, error)) web.Route {
	return web.Route{Pattern: pattern, Query: []string{"token"}, Handle: func(r *http.Request, _ string) (status int, body any, err error) {
		c, err := g.admit(r)
		if err == nil {
			defer g.callers.leave(c)
			status, body, err = handle(r, c)
		}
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
	g.callers.mu.Lock()
	known := g.callers.tokens[c.text]
	g.callers.mu.Unlock()
	if time.Since(known.at) > trustFor {
		t, err := token.Check(r.Context(), g.Store, c.text)
		if errors.Is(err, token.ErrInvalid) {
			return nil, web.Unauthorized(err.Error())
		} else if err != nil {
			return nil, err
		}
		known = checked{t, time.Now()}
	}
	c.Token = known.Token
	return c, g.callers.enter(c, known)
}

func (cs *callers) enter(c *caller, known checked) error {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if cs.tokens == nil {
		cs.tokens, cs.allowances = map[string]checked{}, map[[2]string]*allowance{}
	}
	if time.Since(cs.swept) > time.Minute {
		cs.swept = time.Now()
		maps.DeleteFunc(cs.tokens, func(_ string, t checked) bool { return time.Since(t.at) > trustFor })
		maps.DeleteFunc(cs.allowances, func(_ [2]string, a *allowance) bool {
			return a.active == 0 && a.bytes.Tokens() >= burstBytes && a.logged.isOld()
		})
	}
	cs.tokens[c.text] = known
	device := [2]string{c.User, c.Device}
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
	c.active--
}

// spend charges the device for bytes. It may go over its allowance, and later requests
// are then refused until that has grown back.
func (a *allowance) spend(bytes int) { a.bytes.ReserveN(time.Now(), bytes) }
