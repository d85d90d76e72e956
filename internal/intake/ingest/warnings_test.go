package ingest_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/web"
)

func TestWhatATelemetryUploadLosesIsNamed(t *testing.T) {
	test(t, func(x *tester) {
		key, head := x.token("a"), fmt.Sprintf(`{"user":"a","device":"phone","t":"%d",`, epoch)
		x.call(telemetry, key, head+`"utcOffset":540,"deviceKind":"k1","events":[`+score+`]}`).is(202, "{}")
		x.call(telemetry, key, head+`"accelerometer":{}}`).is(202, `{"warnings":["batch: the field \"accelerometer\" is unknown, and is ignored","the batch is empty`)
		x.call(telemetry+"?token=x&user=b", key, batch("a", score)).is(202, `{"warnings":["the query parameter \"user\" is unknown`)
		x.holds(`"utc_offset":540,"device_kind":"k1"`, `"t":`, `"value":0.1`)
	})
}

func TestWhatAPushLosesIsLoggedButNotWithoutEnd(t *testing.T) {
	test(t, func(x *tester) {
		const encrypted, advice = `{"_type":"encrypted","data":"AAAA"}`, "clear the encryption key"
		key := x.token("a")
		logs := func(part string, times int) {
			x.Helper()
			if got := strings.Count(x.logged.String(), part); got != times {
				x.Errorf("%q is logged %d times, want %d, in:\n%s", part, got, times, &x.logged)
			}
		}
		for range 5 {
			answer := x.call("POST /v1/owntracks", key, encrypted)
			if answer.Code != 200 || answer.Body.String() != "[]\n" || !strings.Contains(answer.Header().Get(web.WarningHeader), advice) {
				x.Errorf("got %d %s with %v", answer.Code, answer.Body, answer.Header())
			}
			time.Sleep(90 * time.Second)
		}
		logs("app=OwnTracks user=a device=phone", 1)
		logs(advice, 1)

		x.call("POST /v1/sensor-logger?platform=android", key, `{"payload":[{"name":"barometer"}]}`).is(200, `barometer`)
		x.call("POST /v1/sensor-logger?platform=palm", key, `{}`).is(400, "platform is")
		logs("barometer", 1)
		logs("it is refused: platform is", 1)

		for i := range 30 {
			x.call("POST /v1/owntracks", key, fmt.Sprintf(`{"_type":"new%d"}`, i)).is(200, "[]")
		}
		logs("level=WARN", 10)
		time.Sleep(10 * time.Minute)
		x.call("POST /v1/owntracks", key, encrypted)
		logs(advice, 2)
		x.holds()
	})
}
