package endpoint_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/bubblemap/bubblemap/internal/infra/endpoint"
)

func TestURLsAreReadAndNeverRepeated(t *testing.T) {
	for url, want := range map[string]string{
		"NATS://a":                           "nats a:1   false",
		"kafka://a:2,[::1],[::1]:3?tls=true": "kafka a:2,[::1]:1,[::1]:3   true",
		"redis://:s3cret%2F@x@a/4?known=1":   "redis a:1 s3cret/@x 4 false",
		"redis://:s3cret/x@a":                "write characters such as",
		"redis://:s3cret?x@a":                "write characters such as",
		"redis://:s3cret?x=y@a":              "needs host:port",
		"redis://:s3cret%@a":                 "stray %",
		"redis://a:port":                     "needs host:port",
		"redis://a?password=s3cret":          `option "password" is unknown`,
		"redis://a?tls=maybe":                "true or false",
		"redis://a?ca=endpoint.go":           "holds no PEM certificate",
	} {
		e, err := endpoint.Parse(url, "1", "known")
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("%s %s %s %s %v", e.Scheme, e, e.Password, e.Path, e.TLS != nil)
		}
		if !strings.Contains(got, want) || err != nil && strings.Contains(got, "s3cret") {
			t.Errorf("%s gave %q, want %q", url, got, want)
		}
	}
}
