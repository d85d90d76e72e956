// Package console is the operators' page. It is static, has no outside assets,
// and gets all that it shows from the API.
package console

import (
	"embed"
	"net/http"

	"github.com/bubblemap/bubblemap/internal/infra/web"
)

//go:embed assets
var assets embed.FS

// Routes returns the page and its files, which hold no data and need no token.
func Routes() []web.Route {
	return []web.Route{
		web.Serve("GET /{$}", web.Anyone, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			http.ServeFileFS(w, r, assets, "assets/index.html")
		})),
		web.Serve("GET /assets/", web.Anyone, http.FileServerFS(assets)),
	}
}
