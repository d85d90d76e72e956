package deliver

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/event"
)

// Webhook returns a route that posts each event, signed as Standard Webhooks
// says. While a secret is being replaced, secrets holds both, with a space between.
func Webhook(name, url, secrets string) (Route, error) {
	var keys [][]byte
	for secret := range strings.FieldsSeq(secrets) {
		key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, "whsec_"))
		if err != nil || len(key) < 16 {
			keys = nil
			break
		}
		keys = append(keys, key)
	}
	if len(keys) == 0 {
		return Route{}, errors.New("must hold whsec_ and a key in base64, as from: echo whsec_$(openssl rand -base64 32)")
	}
	return Route{Name: name, Send: func(ctx context.Context, p Parcel) error {
		now := strconv.FormatInt(time.Now().Unix(), 10)
		signatures := make([]string, len(keys))
		for i, key := range keys {
			mac := hmac.New(sha256.New, key)
			mac.Write([]byte(p.Event.ID + "." + now + "."))
			mac.Write(p.Raw)
			signatures[i] = "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
		}
		return Post(ctx, url, http.Header{
			"Content-Type": {event.ContentType}, "Webhook-Id": {p.Event.ID},
			"Webhook-Timestamp": {now}, "Webhook-Signature": {strings.Join(signatures, " ")},
		}, p.Raw)
	}}, nil
}
