package web_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/bubblemap/bubblemap/internal/infra/web"
)

func TestWhatARequestHasInVainIsNamedAndNeverRefused(t *testing.T) {
	answer := func(pattern string, status int, body any, err error) web.Route {
		return web.Route{Pattern: pattern, Query: []string{"level"}, Handle: func(r *http.Request, _ string) (int, any, error) {
			var given struct{ Seconds int }
			if err := web.ReadJSON(r, &given); err != nil {
				return 0, nil, err
			}
			return status, body, err
		}}
	}
	handler := (&web.Guard{Log: slog.New(slog.DiscardHandler)}).Handler([]web.Route{
		answer("/object", 200, map[string]int{"n": 1}, nil), answer("/empty", 200, struct{}{}, nil), answer("/list", 200, []int{}, nil),
		answer("/accepted", 202, nil, nil), answer("/gone", 204, nil, nil), answer("/missing", 0, nil, web.Errorf(404, "no")),
	})
	const (
		typo   = `"the query parameter \"levle\" is unknown, and is ignored: this route takes level"`
		field  = `"the field \"secs\" is unknown, and is ignored"`
		twice  = `"the query parameter \"level\" is repeated, and only the first is used"`
		broken = `"a part of the query cannot be read`
	)
	for _, c := range []struct {
		target, sent string
		status       int
		body, header string
	}{
		{"/object?level=4", `{"SECONDS":1}`, 200, `{"n":1}`, ""},
		{"/object?levle=secret", "", 200, `{"warnings":[` + typo + `],"n":1}`, typo},
		{"/object?level=1&level=2", "", 200, `{"warnings":[` + twice + `],"n":1}`, twice},
		{"/object", `{"secs":1}`, 200, `{"warnings":[` + field + `],"n":1}`, field},
		{"/empty?levle=4", "", 200, `{"warnings":[` + typo + `]}`, typo},
		{"/accepted?levle=4", "", 202, `{"warnings":[` + typo + `]}`, typo},
		{"/missing?levle=4", "", 404, `{"warnings":[` + typo + `],"error":"no"}`, typo},
		{"/gone?levle=4", "", 204, "", typo},
		{"/list?levle=4", "", 200, "[]", typo},
		{"/list?level=4;limit=2", "", 200, "[]", broken},
		{"/list?%0D%0A%C3%A9=1", "", 200, "[]", `"the query parameter \"\\r\\n\u00e9\" is unknown`},
	} {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, httptest.NewRequest(http.MethodPost, c.target, strings.NewReader(c.sent)))
		header := w.Header().Get(web.WarningHeader)
		if w.Code != c.status || strings.TrimSpace(w.Body.String()) != c.body || !strings.HasPrefix(header, c.header) || (header == "") != (c.header == "") {
			t.Errorf("%s gave %d %s with the header %s", c.target, w.Code, w.Body, header)
		}
	}
}

func TestTheHeaderStaysShortEnoughForAProxy(t *testing.T) {
	query := url.Values{}
	for i := range 100 {
		query.Set(fmt.Sprint(i, strings.Repeat("😀", 100)), "")
	}
	w := httptest.NewRecorder()
	new(web.Guard).Handler([]web.Route{web.Serve("/", web.Anyone, http.NotFoundHandler())}).
		ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/?"+query.Encode(), nil))
	if size := len(strings.Join(w.Header().Values(web.WarningHeader), "")); size == 0 || size > 2200 {
		t.Errorf("the warnings take %d bytes", size)
	}
}
