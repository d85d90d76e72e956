// Package caep is an OpenID Shared Signals transmitter. It turns privilege events
// into CAEP security event tokens, which receivers have pushed to them (RFC 8935)
// or poll for (RFC 8936).
package caep

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
	"github.com/bubblemap/bubblemap/stream"
)

// Transmitter serves receivers. Call [Transmitter.LoadKey] first.
type Transmitter struct {
	// Issuer is the URL at which receivers reach the service, with no path.
	Issuer string
	// Allow is the URLs at or below which receivers may have events pushed.
	Allow []string
	// Naming is how subjects are named for a receiver that is not in Receivers, which is by name in lower case.
	Naming    Naming
	Receivers map[string]Naming
	// OAuth says that receivers may also call with access tokens.
	OAuth bool
	// Fixed is the receivers that the operator has set up.
	Fixed []Stream
	// Levels is the number of the level that is a lock.
	Levels    int
	Store     state.Catalog
	Source    stream.Source
	Standings deliver.Standings
	Metrics   *deliver.Metrics
	Log       *slog.Logger
	// Audit records a receiver's change to its streams.
	Audit func(ctx context.Context, receiver string, act event.Act) error

	signer jose.Signer
	public jose.JSONWebKey
}

// LoadKey reads the signing key from a PEM file. Without one, it takes the key
// in the store, which the first worker makes.
func (t *Transmitter) LoadKey(ctx context.Context, path string) error {
	der, err := t.keyBytes(ctx, path)
	if err != nil {
		return err
	}
	parsed, _ := x509.ParsePKCS8PrivateKey(der)
	key, ok := parsed.(*rsa.PrivateKey)
	if !ok {
		key, err = x509.ParsePKCS1PrivateKey(der)
	}
	if err != nil || key.N.BitLen() < 2048 {
		return errors.New("the key must be RSA, of at least 2048 bits")
	}
	t.public = jose.JSONWebKey{Key: key.Public(), Algorithm: string(jose.RS256), Use: "sig"}
	thumbprint, err := t.public.Thumbprint(crypto.SHA256)
	if err != nil {
		return err
	}
	t.public.KeyID = base64.RawURLEncoding.EncodeToString(thumbprint)
	t.signer, err = jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: jose.JSONWebKey{Key: key, KeyID: t.public.KeyID}},
		new(jose.SignerOptions).WithType("secevent+jwt"))
	return err
}

func (t *Transmitter) keyBytes(ctx context.Context, path string) (der []byte, err error) {
	if path != "" {
		text, err := os.ReadFile(path)
		if block, _ := pem.Decode(text); block != nil {
			return block.Bytes, nil
		}
		return nil, errors.Join(err, fmt.Errorf("%s holds no PEM key", path))
	}
	for {
		if found, err := stored.Get(ctx, t.Store, state.Shared, stored.Settings, "caep-key", &der); found || err != nil {
			return der, err
		}
		key, err := rsa.GenerateKey(rand.Reader, 2048)
		if err != nil {
			return nil, err
		}
		if _, err := t.Store.Swap(ctx, stored.Settings, "caep-key", nil, stored.Encode(x509.MarshalPKCS1PrivateKey(key))); err != nil {
			return nil, err
		}
	}
}

// object is a piece of JSON.
type object = map[string]any

// signal is the content of one token.
type signal struct {
	// id is the same on every attempt, and cause is shared by the tokens of one event.
	id, cause string
	kind      string
	subject   object
	body      object
}

func (t *Transmitter) sign(s Stream, sig signal) (string, error) {
	claims := object{
		"iss": t.Issuer, "aud": s.Audience, "iat": time.Now().Unix(), "jti": sig.id,
		"sub_id": sig.subject, "events": object{sig.kind: sig.body},
	}
	if sig.cause != "" {
		claims["txn"] = sig.cause
	}
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	signed, err := t.signer.Sign(payload)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}
