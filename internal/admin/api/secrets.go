package api

import (
	"cmp"
	"net/http"
	"time"

	"github.com/bubblemap/bubblemap/internal/admin/operate"
	"github.com/bubblemap/bubblemap/internal/infra/web"
	"github.com/bubblemap/bubblemap/internal/intake/token"
)

func createSecret(r *http.Request, o operate.Operator) (any, error) {
	body := struct {
		Seconds      int32
		Uses         int
		User, Reason string
	}{Seconds: int32(operate.DefaultSecretLife.Seconds()), Uses: operate.DefaultSecretUses, User: "*"}
	if err := web.ReadJSON(r, &body); err != nil {
		return nil, err
	}
	o.Reason = cmp.Or(body.Reason, o.Reason)
	text, terms, err := o.CreateSecret(r.Context(), body.User, body.Uses, time.Duration(body.Seconds)*time.Second)
	return struct {
		token.Terms
		Secret string `json:"secret"`
	}{terms, text}, err
}

func listSecrets(r *http.Request, o operate.Operator) (any, error) {
	all, err := token.Secrets(r.Context(), o.Store)
	return map[string]any{"secrets": all}, err
}
