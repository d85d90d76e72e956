package test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

func TestAStolenPhoneIsLockedAndUnlockedWithReasons(t *testing.T) {
	t.Parallel()
	s := newShell(t, quick)
	w := s.start()
	s.run("publish", s.write("in.jsonl", script("a", 0, 0.1, 0.1, 0.1)))
	testenv.Eventually(t, func() error { return contains(s.run("status", "--status", "protected"), "1 full") })
	testenv.Eventually(t, func() error {
		metrics, _ := w.get("/metrics")
		return contains(metrics, `bubblemap_devices{status="protected"} 1`)
	})
	send(t, "GET", w.http+"/v1/devices?status=fine", "", "").is(t, 400)

	device := w.http + "/v1/users/a/devices/phone"
	send(t, "POST", w.http+"/v1/users/b/devices/phone/lock", "", "").is(t, 404)
	send(t, "POST", device+"/lock", "", `{"reason": "`+strings.Repeat("x", 1001)+`"}`).is(t, 400)
	s.run("lock", "a", "phone", "--reason", "left in a taxi")
	testenv.Eventually(t, func() error { return contains(s.run("status"), "4 locked (by an operator)") })
	send(t, "POST", device+"/unlock", "", `{"reason": "handed in"}`).is(t, 202)
	send(t, "POST", device+"/pause?reason=plaster", "", `{"seconds": 600}`).is(t, 202)
	testenv.Eventually(t, func() error { return contains(s.run("status", "--status", "paused"), "1 full") })
	var d fleet.Device
	if send(t, "GET", device, "", "").is(t, 200, &d); d.Status != "paused" || d.OperatorLocked {
		t.Errorf("got %+v", d)
	}
	s.run("token", "issue", "a", "phone", "--reason", "new agent")
	audit := s.run("events", "--topic", "audit")
	for _, reason := range []string{"left in a taxi", "handed in", "plaster", "new agent"} {
		testenv.Must(t, contains(audit, `"reason":"`+reason+`"`))
	}
	s.awaitEvents(s.run("replay", s.write("recorded.jsonl", s.run("record"))))
}

func TestOnlyAWebhookThatAskedIsSentNotices(t *testing.T) {
	t.Parallel()
	asked, other := newReceiver(t), newReceiver(t)
	s := newShell(t, quick+fmt.Sprintf("deliver: {webhooks: [{url: %q, secret_env: HOOK_SECRET, notices: true}, {url: %q, secret_env: HOOK_SECRET}]}", asked.URL, other.URL))
	s.start()
	s.run("publish", s.write("in.jsonl", theft("a", 0)))
	testenv.Eventually(t, func() error {
		return errors.Join(contains(asked.events(), event.DeviceLearning), contains(asked.events(), `"locked"`), contains(other.events(), `"locked"`))
	})
	if strings.Contains(other.events(), "bubblemap.device.") {
		t.Errorf("the other webhook got %s", other.events())
	}
}
