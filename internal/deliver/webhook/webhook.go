// Package webhook is the destination that posts each event as it is in the topic,
// signed as Standard Webhooks says.
package webhook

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
	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/deliver/post"
)

type webhook struct {
	url  string
	keys [][]byte
}

var errSecret = errors.New("must hold whsec_ and a key in base64, as from: echo whsec_$(openssl rand -base64 32)")

// New returns a webhook. While a secret is being replaced, secrets holds both, with
// a space between.
func New(url, secrets string) (deliver.Destination, error) {
	w := webhook{url: url}
	for secret := range strings.FieldsSeq(secrets) {
		key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, "whsec_"))
		if err != nil || len(key) < 16 {
			return nil, errSecret
		}
		w.keys = append(w.keys, key)
	}
	if len(w.keys) == 0 {
		return nil, errSecret
	}
	return w, nil
}

func (w webhook) Send(ctx context.Context, e deliver.Event) deliver.Result {
	now := strconv.FormatInt(time.Now().Unix(), 10)
	signatures := make([]string, len(w.keys))
	for i, key := range w.keys {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(e.ID + "." + now + "."))
		mac.Write(e.Raw)
		signatures[i] = "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
	}
	return post.Send(ctx, w.url, http.Header{
		"Content-Type": {event.ContentType}, "Webhook-Id": {e.ID},
		"Webhook-Timestamp": {now}, "Webhook-Signature": {strings.Join(signatures, " ")},
	}, e.Raw)
}
