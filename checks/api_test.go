package checks

import (
	"flag"
	"fmt"
	"go/types"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

var update = flag.Bool("update", false, "add what is newly exported to api.txt")

const module = "github.com/bubblemap/bubblemap/"

// surface returns a line for each thing that a package promises. An interface is
// one line, since a new method breaks those who implement it.
func surface(p *types.Package) (lines []string) {
	short := func(other *types.Package) string {
		return map[bool]string{true: other.Name()}[other != p]
	}
	add := func(format string, args ...any) {
		lines = append(lines, strings.TrimPrefix(p.Path(), module)+": "+fmt.Sprintf(format, args...))
	}
	for _, name := range p.Scope().Names() {
		switch object := p.Scope().Lookup(name).(type) {
		case *types.Const:
			if object.Exported() {
				add("%s = %s", types.ObjectString(object, short), object.Val().ExactString())
			}
		case *types.TypeName:
			if !object.Exported() {
				continue
			}
			if fields, ok := object.Type().Underlying().(*types.Struct); ok {
				add("type %s struct", types.TypeString(object.Type(), short))
				if types.Comparable(object.Type()) {
					add("type %s is comparable", name)
				}
				for i := range fields.NumFields() {
					if field := fields.Field(i); field.Exported() {
						add("%s", strings.TrimSpace(fmt.Sprintf("field %s.%s %s %s", name, field.Name(), types.TypeString(field.Type(), short), fields.Tag(i))))
					}
				}
			} else {
				add("%s", types.ObjectString(object, short))
			}
			for method := range object.Type().(*types.Named).Methods() {
				if method.Exported() {
					add("%s", types.ObjectString(method, short))
				}
			}
		default:
			if object.Exported() {
				add("%s", types.ObjectString(object, short))
			}
		}
	}
	return lines
}

func TestWhatWasExportedStays(t *testing.T) {
	var now []string
	for _, p := range must(packages.Load(&packages.Config{Dir: "..", Mode: packages.NeedName | packages.NeedTypes}, "./...")) {
		if len(p.Errors) > 0 {
			t.Fatal(p.Errors)
		}
		if lines := surface(p.Types); p.Name != "main" && !strings.Contains(p.PkgPath, "/internal/") && len(lines) > 0 {
			now = append(now, lines...)
			// A public package also needs its comment and an Example.
			dir := strings.TrimPrefix(p.PkgPath, module)
			if !strings.Contains(run(t, "go", "doc", "./"+dir), "Package "+p.Name) || !strings.Contains(run(t, "sh", "-c", "cat "+dir+"/*_test.go"), "func Example") {
				t.Errorf("%s lacks a comment or an Example", dir)
			}
		}
	}
	// A parameter's name is no promise.
	names := regexp.MustCompile(`([(,] ?)\w+ ([^ =])`)
	for i, line := range now {
		now[i] = line
		if strings.Contains(line, "func") || strings.Contains(line, "interface") {
			now[i] = names.ReplaceAllString(line, "$1$2")
		}
	}

	promised := strings.FieldsFunc(string(must(os.ReadFile("api.txt"))), func(r rune) bool { return r == '\n' })
	for _, line := range promised {
		if !slices.Contains(now, line) {
			t.Errorf("a release promised this, and it has changed or gone: %s", line)
		}
	}
	if *update && !t.Failed() {
		must(0, os.WriteFile("api.txt", []byte(strings.Join(now, "\n")+"\n"), 0o644))
	} else if len(now) > len(promised) {
		t.Error("more is exported than api.txt has: if that is meant for ever, run `go test -run Exported -update` here")
	}
}
