package deliver

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"
)

const maxRetryAfter = time.Hour

// RefusalError is a receiver's answer other than success.
type RefusalError struct {
	Status int
	// RetryAfter is how long the receiver asks to be left alone.
	RetryAfter time.Duration
	// Final means that the fault lies with the event, so that trying for long is of no use.
	Final bool
}

func (e *RefusalError) Error() string {
	return "the receiver answered " + strconv.Itoa(e.Status) + " " + http.StatusText(e.Status)
}

// outage reports whether every event would get this answer.
func (e *RefusalError) outage() bool {
	return e.Status >= http.StatusBadGateway ||
		slices.Contains([]int{http.StatusUnauthorized, http.StatusRequestTimeout, http.StatusTooManyRequests}, e.Status)
}

// A redirect could send a signed event, or a credential, anywhere.
var client = &http.Client{
	Timeout:       15 * time.Second,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: maxRequests, IdleConnTimeout: time.Minute},
}

// Post makes one attempt. Its errors never hold the URL, which may be a secret.
func Post(ctx context.Context, to string, header http.Header, body []byte) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to, bytes.NewReader(body))
	if err != nil {
		return errors.New("the receiver's URL is malformed")
	}
	request.Header = header
	header.Set("User-Agent", "bubblemap")
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 4096) // so that the connection can be used again
	if response.StatusCode/100 == 2 {
		return nil
	}
	refusal := &RefusalError{Status: response.StatusCode, RetryAfter: retryAfter(response.Header.Get("Retry-After"))}
	switch response.StatusCode {
	case http.StatusBadRequest, http.StatusGone, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		refusal.Final = true
	}
	return refusal
}

func retryAfter(text string) time.Duration {
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil {
		return min(time.Duration(seconds)*time.Second, maxRetryAfter)
	}
	if at, err := http.ParseTime(text); err == nil {
		return min(time.Until(at), maxRetryAfter)
	}
	return 0
}
