package checks

import (
	"go/ast"
	"go/types"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

// storedTypes returns the type of every value that the source gives to stored.Encode.
func storedTypes() (all []types.Type) {
	mode := packages.NeedName | packages.NeedSyntax | packages.NeedTypes | packages.NeedTypesInfo
	for _, p := range must(packages.Load(&packages.Config{Dir: "..", Mode: mode}, "./internal/...")) {
		for _, file := range p.Syntax {
			for node := range ast.Preorder(file) {
				if call, ok := node.(*ast.CallExpr); ok && types.ExprString(call.Fun) == "stored.Encode" {
					all = append(all, p.TypesInfo.TypeOf(call.Args[0]))
				}
			}
		}
	}
	return all
}

// A field without a key is stored under its Go name, and renaming it would zero
// it in every store. That is safe only where a release has promised the name.
func TestEveryStoredFieldHasAKey(t *testing.T) {
	promised := string(must(os.ReadFile("api.txt")))
	seen := map[types.Type]bool{}
	var visit func(types.Type)
	visit = func(typ types.Type) {
		if seen[typ] {
			return
		}
		seen[typ] = true
		if container, ok := typ.Underlying().(interface{ Elem() types.Type }); ok {
			visit(container.Elem())
		}
		fields, ok := typ.Underlying().(*types.Struct)
		if !ok || fields.NumFields() == 0 {
			return
		}
		positional := strings.Contains(fields.Tag(0), "toarray")
		name := typ.String()[strings.LastIndex(typ.String(), ".")+1:]
		for i, field := range slices.Collect(fields.Fields()) {
			if !field.Exported() && !field.Embedded() {
				continue
			}
			tag := reflect.StructTag(fields.Tag(i))
			line := strings.TrimPrefix(field.Pkg().Path(), module) + ": field " + name + "." + field.Name() + " "
			if tag.Get("cbor")+tag.Get("json") == "" && !positional && !field.Embedded() && !strings.Contains(promised, line) {
				t.Errorf("%s.%s is stored, and needs a cbor tag", typ, field.Name())
			}
			visit(field.Type())
		}
	}
	for _, typ := range storedTypes() {
		visit(typ)
	}
	if len(seen) < 50 {
		t.Errorf("only %d stored types were found", len(seen))
	}
}
