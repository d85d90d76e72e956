// Package post makes the HTTP requests of destinations, and turns each answer into a
// [deliver.Result].
package post

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/bubblemap/bubblemap/internal/deliver"
)

const maxRetryAfter = time.Hour

// Client follows no redirect, which could send a signed event or a credential
// anywhere. Tests replace its transport.
var Client = &http.Client{
	Timeout:       15 * time.Second,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: deliver.MaxRequests, IdleConnTimeout: time.Minute},
}

// Send posts a body once.
func Send(ctx context.Context, to string, header http.Header, body []byte) deliver.Result {
	_, result := Do(ctx, http.MethodPost, to, header, body)
	return result
}

// Reply is a receiver's answer. Its Status is 0 if there was none.
type Reply struct {
	Status int
	// Body is the first megabyte.
	Body []byte
}

// Do makes one request. Its error never holds the URL, which may be a secret.
func Do(ctx context.Context, method, to string, header http.Header, body []byte) (Reply, deliver.Result) {
	request, err := http.NewRequestWithContext(ctx, method, to, bytes.NewReader(body))
	if err != nil {
		return Reply{}, deliver.Result{Outcome: deliver.Retry, Err: errors.New("the receiver's URL is malformed")}
	}
	request.Header = header
	header.Set("User-Agent", "bubblemap")
	response, err := Client.Do(request)
	if err != nil { // always a *url.Error, which adds the URL to the cause
		return Reply{}, deliver.Result{Outcome: deliver.Retry, Err: errors.Unwrap(err)}
	}
	defer response.Body.Close()
	reply := Reply{Status: response.StatusCode}
	reply.Body, _ = io.ReadAll(io.LimitReader(response.Body, 1<<20)) // the status counts, even if the rest is cut off
	return reply, judge(response)
}

func judge(response *http.Response) deliver.Result {
	status := response.StatusCode
	if status/100 == 2 {
		return deliver.Result{Outcome: deliver.Delivered}
	}
	result := deliver.Result{
		Outcome: deliver.Retry, Err: fmt.Errorf("the receiver answered %d %s", status, http.StatusText(status)),
		Pause: retryAfter(response.Header.Get("Retry-After")),
	}
	switch status {
	case http.StatusBadRequest, http.StatusGone, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		result.Outcome = deliver.Refused
	case http.StatusUnauthorized, http.StatusRequestTimeout, http.StatusTooManyRequests: // every event would get these
	default:
		result.ReceiverUp = status < http.StatusBadGateway
	}
	return result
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
