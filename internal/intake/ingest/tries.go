package ingest

import (
	"maps"
	"net/http"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/bubblemap/bubblemap/internal/infra/web"
)

// The limits on tries at enrolling, for one key at one worker.
const (
	burstTries = 20
	tryEvery   = 3 * time.Second
	// maxTriers bounds the memory. A new key beyond it takes the place of another, since a
	// shared limit would let one stranger with many addresses stop every enrolment.
	maxTriers = 100_000
)

// tries limits callers that have no token yet.
type tries struct {
	mu    sync.Mutex
	left  map[string]*rate.Limiter
	swept time.Time
}

// check returns a 429 if the key has no try left.
func (t *tries) check(key string) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if l := t.left[key]; l != nil && l.Tokens() < 1 {
		seconds := 1 + int((1-l.Tokens())*tryEvery.Seconds())
		return &web.StatusError{
			Status: http.StatusTooManyRequests, Text: "too many tries at enrolling: try again later",
			Header: http.Header{"Retry-After": {strconv.Itoa(seconds)}},
		}
	}
	return nil
}

// add counts a try. Those that were checked together may run into debt.
func (t *tries) add(key string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.left == nil {
		t.left = map[string]*rate.Limiter{}
	}
	if time.Since(t.swept) > 10*time.Second {
		t.swept = time.Now()
		maps.DeleteFunc(t.left, func(_ string, l *rate.Limiter) bool { return l.Tokens() >= burstTries })
	}
	if t.left[key] == nil {
		for other := range t.left {
			if len(t.left) < maxTriers {
				break
			}
			delete(t.left, other)
		}
		t.left[key] = rate.NewLimiter(rate.Every(tryEvery), burstTries)
	}
	t.left[key].Reserve()
}

// network returns a caller's address, or for IPv6 the /64 in which it can choose any.
func network(remote string) string {
	from, _ := netip.ParseAddrPort(remote) // all that are not IP share the zero value
	address := from.Addr().Unmap()
	if address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return address.String()
}
