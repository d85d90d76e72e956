package api

import (
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/bubblemap/bubblemap/internal/admin/operate"
)

// A parameter that a route reads and does not declare would be called unknown.
func TestRoutesTakeTheQueryParametersThatAreDescribed(t *testing.T) {
	var described struct {
		Paths map[string]map[string]yaml.Node
	}
	if err := yaml.Unmarshal(description, &described); err != nil {
		t.Fatal(err)
	}
	for _, route := range Routes(operate.Operator{}) {
		method, path, _ := strings.Cut(route.Pattern, " ")
		var operation struct{ Parameters []struct{ Name, In string } }
		if node, ok := described.Paths[path][strings.ToLower(method)]; ok {
			if err := node.Decode(&operation); err != nil {
				t.Fatal(err)
			}
		}
		var want []string
		for _, p := range operation.Parameters {
			if p.In == "query" {
				want = append(want, p.Name)
			}
		}
		if !slices.Equal(slices.Sorted(slices.Values(route.Query)), slices.Sorted(slices.Values(want))) {
			t.Errorf("%s takes %q, and openapi.yaml says %q", route.Pattern, route.Query, want)
		}
	}
}
