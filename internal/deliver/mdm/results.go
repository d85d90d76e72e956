package mdm

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/micromdm/plist"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/infra/web"
	"github.com/bubblemap/bubblemap/state"
)

// ResultsRoute takes NanoMDM's webhook, for the connector that is named in the path.
// Any worker may get it.
func ResultsRoute(connectors []*Connector) web.Route {
	return web.Route{Pattern: "POST /v1/mdm/{name}/results", Role: web.Anyone, Handle: func(r *http.Request, _ string) (int, any, error) {
		i := slices.IndexFunc(connectors, func(c *Connector) bool { return c.Name == r.PathValue("name") && c.ResultsKey != "" })
		if i < 0 {
			return 0, nil, errUnsigned
		}
		return http.StatusOK, nil, connectors[i].takeResult(r)
	}}
}

var errUnsigned = web.Errorf(http.StatusUnauthorized, "X-Hmac-Signature is missing, or is not by the results_secret_env of an MDM with this name")

// maxWebhook allows for the answers to other people's commands, such as a list of apps.
const maxWebhook = 16 << 20

func (c *Connector) takeResult(r *http.Request) error {
	signature, _ := base64.StdEncoding.DecodeString(r.Header.Get("X-Hmac-Signature"))
	if len(signature) != sha256.Size {
		return errUnsigned
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, maxWebhook))
	mac := hmac.New(sha256.New, []byte(c.ResultsKey))
	if mac.Write(body); err != nil || !hmac.Equal(signature, mac.Sum(nil)) {
		return errUnsigned
	}
	var hook struct {
		Answer struct {
			UUID    string `json:"command_uuid"`
			Status  string `json:"status"`
			Payload []byte `json:"raw_payload"`
		} `json:"acknowledge_event"`
	}
	if err := json.Unmarshal(body, &hook); err != nil {
		return web.Errorf(http.StatusBadRequest, "the body is not an event of NanoMDM: %.200v", err)
	}
	answer, digits := hook.Answer, strings.ToLower(strings.ReplaceAll(hook.Answer.UUID, "-", ""))
	id := digits[:min(len(digits), idDigits)]
	var o owner
	if ours, err := stored.Get(r.Context(), c.Store, state.Shared, stored.Unfinished, stored.Key(c.Name, id), &o); !ours {
		return err
	}
	result := judgeAnswer(answer.Status, answer.Payload)
	if result.status == Queued {
		return nil
	}
	result.reference = answer.UUID
	return c.record(r.Context(), o.User, id, result)
}

// judgeAnswer reads what a phone has said to a command.
func judgeAnswer(status string, payload []byte) report {
	var answer struct {
		MessageResult string
		ErrorChain    []struct{ USEnglishDescription, LocalizedDescription string }
	}
	_ = plist.Unmarshal(payload, &answer) // the status says enough
	switch {
	case status == "Acknowledged" && answer.MessageResult == "NoPasscodeSet":
		return report{status: Failed, detail: "The phone has no passcode, so anyone can open it again."}
	case status == "Acknowledged":
		return report{status: Done}
	case status == "NotNow":
		return report{status: Queued}
	}
	detail := "The phone refused it."
	for _, e := range answer.ErrorChain[:min(len(answer.ErrorChain), 3)] {
		detail += fmt.Sprintf(" %.200s", cmp.Or(e.USEnglishDescription, e.LocalizedDescription))
	}
	return report{status: Failed, detail: detail}
}
