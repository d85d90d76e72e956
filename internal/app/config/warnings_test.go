package config_test

import (
	"strings"
	"testing"

	"github.com/bubblemap/bubblemap/internal/app/config"
)

func TestPlainHTTPDrawsAWarningOnlyBeyondLoopback(t *testing.T) {
	c, err := config.Load("", func(string) string { return "" }, map[string]string{
		"deliver.caep.issuer": "http://us.example", "deliver.caep.allow": "'https://idp.example', 'http://localhost:1', 'http://[::1]', 'http://10.0.0.1'",
	})
	if err != nil {
		t.Fatal(err)
	}
	if w := c.Warnings(); len(w) != 2 || !strings.HasPrefix(w[0], "deliver.caep.issuer ") || !strings.HasPrefix(w[1], "deliver.caep.allow[3] ") {
		t.Errorf("got %q", w)
	}
}
