package service

import (
	"net/http"
	"net/http/pprof"

	"github.com/bubblemap/bubblemap/internal/infra/web"
)

// profileRoutes offers Go's profiles to an admin. It leaves out pprof's cmdline, since
// a flag may hold a password.
func profileRoutes() []web.Route {
	return []web.Route{{
		Pattern: "GET /debug/pprof/{name}", Role: web.Admin, Query: []string{"seconds", "gc", "debug"},
		Handle: func(r *http.Request, _ string) (int, any, error) {
			switch name := r.PathValue("name"); name {
			case "profile":
				return 0, http.HandlerFunc(pprof.Profile), nil
			case "heap", "allocs", "goroutine":
				return 0, pprof.Handler(name), nil
			}
			return 0, nil, web.Errorf(http.StatusNotFound, "the profiles are profile, heap, allocs and goroutine")
		},
	}}
}
