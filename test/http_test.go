package test

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

// awkward is an id that would do harm wherever it was not kept as text.
const awkward = "<img src=x onerror=\"window.harmed=1\">.*.>/../%2E\x1b[31m\r\n=1+1"

// reply is an HTTP response that has been read.
type reply struct {
	status int
	header http.Header
	body   string
}

// send takes headers as names and values in turn.
func send(t *testing.T, method, url, token, body string, headers ...string) reply {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	testenv.Must(t, err)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	for i := 0; i < len(headers); i += 2 {
		if request.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			request.Host = headers[i+1]
		}
	}
	response, err := (&http.Client{Timeout: testenv.Patience, Transport: &http.Transport{DisableKeepAlives: true}}).Do(request)
	testenv.Must(t, err)
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return reply{response.StatusCode, response.Header, string(text)}
}

// is checks the status, and decodes the body into each of the values.
func (r reply) is(t *testing.T, status int, into ...any) reply {
	t.Helper()
	if r.status != status {
		t.Fatalf("got %d %s, want %d", r.status, r.body, status)
	}
	for _, v := range into {
		testenv.Must(t, json.Unmarshal([]byte(r.body), v))
	}
	return r
}
