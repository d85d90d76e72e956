package mdm

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/deliver/post"
)

// oauthClient calls a JSON API with a token that it gets by client credentials.
type oauthClient struct {
	base        string
	credentials clientcredentials.Config

	mu    sync.Mutex
	token *oauth2.Token
}

func newOAuthClient(s Settings, scopes ...string) *oauthClient {
	return &oauthClient{base: s.URL, credentials: clientcredentials.Config{
		ClientID: s.ClientID, ClientSecret: s.Secret, TokenURL: s.TokenURL, Scopes: scopes, AuthStyle: oauth2.AuthStyleInParams,
	}}
}

// accessToken returns one that has not expired, and is not the one that was refused.
func (c *oauthClient) accessToken(ctx context.Context, refused string) (string, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.token.Valid() && c.token.AccessToken != refused {
		return c.token.AccessToken, nil
	}
	token, err := c.credentials.Token(context.WithValue(ctx, oauth2.HTTPClient, post.Client))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok { // its text has the whole answer
		err = fmt.Errorf("the answer was %d %.40s %.200s", refusal.Response.StatusCode, refusal.ErrorCode, refusal.ErrorDescription)
	} else if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	if err != nil {
		return "", fmt.Errorf("cannot get an access token: %w", err)
	}
	c.token = token
	return token.AccessToken, nil
}

// call makes a request, with a new token if the first is refused. The body and the answer may be nil.
func (c *oauthClient) call(ctx context.Context, method, path string, query url.Values, body, answer any) error {
	var data []byte
	if body != nil {
		data, _ = json.Marshal(body) // only maps of text
	}
	if len(query) > 0 {
		path += "?" + strings.ReplaceAll(query.Encode(), "+", "%20")
	}
	for refused := ""; ; {
		token, err := c.accessToken(ctx, refused)
		if err != nil {
			return err
		}
		reply, result := post.Do(ctx, method, c.base+path, http.Header{
			"Authorization": {"Bearer " + token}, "Accept": {"application/json"}, "Content-Type": {"application/json"},
		}, data)
		switch {
		case reply.Status == http.StatusUnauthorized && refused == "":
			refused = token
		case result.Outcome != deliver.Delivered:
			return explain(reply, result)
		case answer != nil && json.Unmarshal(reply.Body, answer) != nil:
			return errNotJSON
		default:
			return nil
		}
	}
}

var errNotJSON = errors.New("the answer is not the JSON expected: check the URL")

// explain adds the reason in one of Graph's errors, or of Jamf's, to a failed request's.
func explain(reply post.Reply, result deliver.Result) error {
	var body struct {
		Error  struct{ Message string }
		Errors []struct{ Description, Code string }
	}
	_ = json.Unmarshal(reply.Body, &body) // it may be a proxy's page
	reason := body.Error.Message
	for _, e := range body.Errors {
		reason = cmp.Or(reason, e.Description, e.Code)
	}
	if reason != "" {
		result.Err = fmt.Errorf("%w: %.300s", result.Err, reason)
	}
	return failure{result, reply.Status}
}
