// Package webhook is the destination that posts each event as it is in the topic,
// signed as Standard Webhooks says.
package webhook

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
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
	url, authorization string
	keys               [][]byte
}

var errSecret = errors.New("must hold whsec_ and a key in base64, as from: echo whsec_$(openssl rand -base64 32)")

// New returns a webhook. While a secret is being replaced, secrets holds both, with
// a space between. The value of an Authorization header may be empty.
func New(url, secrets, authorization string) (deliver.Destination, error) {
	w := webhook{url: url, authorization: authorization}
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
	header := http.Header{
		"Content-Type": {event.ContentType}, "Webhook-Id": {e.ID},
		"Webhook-Timestamp": {now}, "Webhook-Signature": {strings.Join(signatures, " ")},
	}
	if w.authorization != "" {
		header.Set("Authorization", w.authorization)
	}
	return post.Send(ctx, w.url, header, e.Raw)
}

// Check implements [deliver.Checker], with a signed event that is about no device.
func (w webhook) Check(ctx context.Context) error {
	probe, err := event.New(event.DeliveryChecked, "/operators", time.Now().UnixMilli(), 0, event.Notice{Detail: "This is a test of the webhook."})
	e := deliver.Event{}
	if e.ID = probe.ID; err == nil {
		e.Raw, err = json.Marshal(probe)
	}
	if err != nil {
		return err
	}
	return w.Send(ctx, e).Err
}
