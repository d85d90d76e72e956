package mdm_test

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/micromdm/plist"

	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/deliver/mdm"
	"github.com/bubblemap/bubblemap/internal/infra/web"
)

// queue takes commands as NanoMDM does. The system tests run the real one.
type queue struct {
	http.ServeMux
	uuids, commands []string
}

func withProfiles(t *testing.T, test func(*tester, *queue)) {
	q := &queue{}
	q.HandleFunc("/v1/push/", func(w http.ResponseWriter, _ *http.Request) { reply(w, http.StatusOK, object{}) })
	q.HandleFunc("PUT /v1/enqueue/"+target, func(w http.ResponseWriter, r *http.Request) {
		var sent struct {
			CommandUUID string
			Command     struct {
				RequestType string
				Payload     []byte
			}
		}
		var profile struct {
			PayloadContent []struct {
				Apps []string `plist:"blockedAppBundleIDs"`
			}
		}
		body, _ := io.ReadAll(r.Body)
		_ = plist.Unmarshal(body, &sent)
		if sent.Command.Payload != nil && plist.Unmarshal(sent.Command.Payload, &profile) == nil {
			sent.Command.RequestType += fmt.Sprint(profile.PayloadContent[0].Apps)
		}
		q.uuids, q.commands = append(q.uuids, sent.CommandUUID), append(q.commands, sent.Command.RequestType)
		reply(w, http.StatusOK, object{})
	})
	settings := mdm.Settings{Kind: "nanomdm", ResultsKey: "key", Hidden: map[int][]string{2: {"bank"}, 3: {"mail"}}}
	run(t, settings, q, func(x *tester) {
		x.link("corp", target)
		test(x, q)
	})
}

func (q *queue) sent() any { return q.commands }

// answer posts a phone's answer to the nth command, as NanoMDM's webhook does, and returns the status.
func (x *tester) answer(q *queue, n int, key, status, payload string) int {
	var body []byte
	x.with(func() {
		body, _ = json.Marshal(object{"acknowledge_event": object{"command_uuid": q.uuids[n], "status": status, "raw_payload": []byte(payload)}})
	})
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write(body)
	r := httptest.NewRequestWithContext(x.Context(), http.MethodPost, "/", bytes.NewReader(body))
	r.SetPathValue("name", "Corp")
	r.Header.Set("X-Hmac-Signature", base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	code, _, err := mdm.ResultsRoute([]*mdm.Connector{x.Connector}).Handle(r, "")
	x.pass(time.Minute / 3)
	return web.StatusOf(code, err)
}

func TestOneChangeOfProfileIsInFlightAndALockNeverWaitsForIt(t *testing.T) {
	withProfiles(t, func(x *tester, q *queue) {
		for _, level := range []int{2, 3, locked} {
			x.send(x.move(level), deliver.Delivered)
		}
		x.answer(q, 0, "key", "NotNow", "")
		x.equal("at first", q.sent, "[InstallProfile[bank] DeviceLock]")
		x.answer(q, 0, "key", "Acknowledged", "")
		x.equal("after its answer", q.sent, "[InstallProfile[bank] DeviceLock InstallProfile[bank mail]]")

		for _, level := range []int{1, 2, 1} {
			x.send(x.move(level), deliver.Delivered)
		}
		x.answer(q, 2, "key", "Acknowledged", "")
		x.history("restrict done", "restrict done", "lock queued", "restore dropped", "restrict dropped", "restore queued")
	})
}

func TestAnInstallThatThePhoneTakesAfterTheRemovalIsRemovedAgain(t *testing.T) {
	withProfiles(t, func(x *tester, q *queue) {
		x.send(x.move(2), deliver.Delivered)
		x.send(x.move(1), deliver.Delivered)
		x.pass(3 * time.Minute)
		x.answer(q, 1, "key", "Acknowledged", "")
		x.answer(q, 0, "key", "Acknowledged", "")
		x.answer(q, 2, "key", "Acknowledged", "")
		x.pass(time.Hour)
		x.equal("commands", q.sent, "[InstallProfile[bank] RemoveProfile RemoveProfile]")
	})
}

func TestOnlyASignedAnswerCountsAndALockWithoutAPasscodeHasFailed(t *testing.T) {
	withProfiles(t, func(x *tester, q *queue) {
		x.send(x.move(locked), deliver.Delivered)
		if status := x.answer(q, 0, "a guess", "Acknowledged", ""); status != http.StatusUnauthorized {
			x.Errorf("a wrong key gave %d", status)
		}
		x.history("lock queued", "restrict queued")
		x.answer(q, 0, "key", "Acknowledged", `<plist><dict><key>MessageResult</key><string>NoPasscodeSet</string></dict></plist>`)
		x.answer(q, 1, "key", "Error", `<plist><dict><key>ErrorChain</key><array><dict><key>USEnglishDescription</key><string>Not supervised.</string></dict></array></dict></plist>`)
		x.history("lock failed", "restrict failed")
		x.equal("the detail", func() any { return x.commands()[1].Detail }, "The phone refused it. Not supervised.")
		x.notices("failed", "failed")
	})
}
