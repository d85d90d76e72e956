package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/bubblemap/bubblemap/internal/infra/endpoint"
)

// mechanism returns nil if the URL asks for no login.
func mechanism(e *endpoint.Endpoint) (sasl.Mechanism, error) {
	name := strings.ToLower(cmp.Or(e.Options.Get("sasl"), "plain"))
	for _, option := range []string{"token_file", "token_url", "scope", "extension"} {
		if e.Options.Has(option) && name != "oauthbearer" {
			return nil, fmt.Errorf("the option %s needs sasl=oauthbearer", option)
		}
	}
	if e.User == "" && !e.Options.Has("sasl") {
		return nil, nil
	}
	switch name {
	case "plain":
		return plain.Mechanism{Username: e.User, Password: e.Password}, nil
	case "scram-sha-256":
		return scram.Mechanism(scram.SHA256, e.User, e.Password)
	case "scram-sha-512":
		return scram.Mechanism(scram.SHA512, e.User, e.Password)
	case "oauthbearer":
		return newBearer(e)
	default:
		return nil, fmt.Errorf("sasl is %q, and must be plain, scram-sha-256, scram-sha-512 or oauthbearer", name)
	}
}

// The syntax of RFC 6750 and RFC 7628. Anything else could break out of its field.
var (
	tokenSyntax     = regexp.MustCompile(`^[\w.~+/-]+=*$`)
	extensionSyntax = regexp.MustCompile(`^[A-Za-z]+=[ -~]+$`)
)

// bearer is SASL/OAUTHBEARER. Each new connection logs in with the current token.
type bearer struct {
	tokens     oauth2.TokenSource
	extensions []string // each as name=value
}

func newBearer(e *endpoint.Endpoint) (sasl.Mechanism, error) {
	b := bearer{extensions: e.Options["extension"]}
	for _, extension := range b.extensions {
		if !extensionSyntax.MatchString(extension) || strings.HasPrefix(extension, "auth=") {
			return nil, errors.New("an extension must be name=value, with only letters in the name, which cannot be auth")
		}
	}
	file, address := e.Options.Get("token_file"), e.Options.Get("token_url")
	if (file == "") == (address == "") {
		return nil, errors.New("sasl=oauthbearer needs either token_file or token_url")
	}
	if file != "" {
		b.tokens = tokenFile(file)
		return b, nil
	}
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "https" && (u.Scheme != "http" || !net.ParseIP(u.Hostname()).IsLoopback()) {
		return nil, errors.New("token_url must be an https URL, or an http one with a loopback address")
	}
	if e.User == "" {
		return nil, errors.New("token_url needs the OAuth client's id and secret, as the URL's user and password")
	}
	client := clientcredentials.Config{ClientID: e.User, ClientSecret: e.Password, TokenURL: address, Scopes: e.Options["scope"]}
	b.tokens = client.TokenSource(context.WithValue(context.Background(), oauth2.HTTPClient, &http.Client{Timeout: requestTimeout}))
	return b, nil
}

func (bearer) Name() string { return "OAUTHBEARER" }

func (b bearer) Start(context.Context) (sasl.StateMachine, []byte, error) {
	token, err := b.tokens.Token()
	if err != nil {
		return nil, nil, fmt.Errorf("cannot get a token: %w", err)
	}
	if !tokenSyntax.MatchString(token.AccessToken) {
		return nil, nil, errors.New("the token is empty, or has characters that a bearer token cannot")
	}
	fields := append([]string{"n,,", "auth=Bearer " + token.AccessToken}, b.extensions...)
	return b, []byte(strings.Join(fields, "\x01") + "\x01\x01"), nil
}

// Next takes the broker's answer, which is empty unless the token is refused.
func (bearer) Next(_ context.Context, challenge []byte) (done bool, response []byte, err error) {
	if len(challenge) > 0 {
		return false, nil, fmt.Errorf("the broker refuses the token: %.200q", challenge)
	}
	return true, nil, nil
}

// tokenFile is the path of a token that another program keeps fresh.
type tokenFile string

func (f tokenFile) Token() (*oauth2.Token, error) {
	text, err := os.ReadFile(string(f))
	return &oauth2.Token{AccessToken: strings.TrimSpace(string(text))}, err
}
