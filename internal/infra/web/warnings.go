package web

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// WarningHeader names the first few things in a request that were ignored. It
// reaches a caller whose answer has no body, or one of a form that is not ours.
const WarningHeader = "BubbleMap-Warning"

// maxWarnings is how many one answer holds.
const maxWarnings = 20

// warnings are those of one request.
type warnings struct{ texts []string }

type warningsKey struct{}

// Warn tells the caller of things in the request that were ignored.
func Warn(r *http.Request, texts ...string) {
	if w, ok := r.Context().Value(warningsKey{}).(*warnings); ok {
		w.texts = append(w.texts, texts[:min(len(texts), maxWarnings-len(w.texts))]...)
	}
}

// collectWarnings returns a request that [Warn] works on.
func collectWarnings(r *http.Request) (*http.Request, *warnings) {
	w := new(warnings)
	return r.WithContext(context.WithValue(r.Context(), warningsKey{}, w)), w
}

// warnOfQuery names the parameters that a route does not read. It leaves out
// their values, since one may be a token.
func warnOfQuery(r *http.Request, known []string) {
	if r.URL.RawQuery == "" {
		return
	}
	given, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		Warn(r, "a part of the query cannot be read, and is ignored: join parameters with &, and percent-encode ; and %")
	}
	takes := "none"
	if len(known) > 0 {
		takes = strings.Join(known, ", ")
	}
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(known, name) {
			Warn(r, fmt.Sprintf("the query parameter %.40q is unknown, and is ignored: this route takes %s", name, takes))
		} else if len(given[name]) > 1 {
			Warn(r, fmt.Sprintf("the query parameter %q is repeated, and only the first is used", name))
		}
	}
}

// addToHeader escapes whatever is not printable ASCII. It adds only the first few
// warnings, since a proxy refuses an answer whose header is long.
func (w *warnings) addToHeader(header http.Header) {
	room := 500
	for _, text := range w.texts {
		value := fmt.Sprintf("%+.160q", text)
		header.Add(WarningHeader, value)
		if room -= len(value); room < 0 {
			return
		}
	}
}

// addToBody puts the warnings first in a JSON object, or in place of no body. Any
// other body stays as it is.
func (w *warnings) addToBody(status int, body any) any {
	if _, writesItself := body.(http.Handler); writesItself || len(w.texts) == 0 || status == http.StatusNoContent {
		return body
	}
	field := map[string][]string{"warnings": w.texts}
	if body == nil {
		return field
	}
	object, err := json.Marshal(body)
	switch {
	case err != nil || object[0] != '{':
		return body
	case string(object) == "{}":
		return field
	}
	first, _ := json.Marshal(field) // text cannot fail
	return json.RawMessage(slices.Concat(bytes.TrimSuffix(first, []byte("}")), []byte(","), object[1:]))
}
