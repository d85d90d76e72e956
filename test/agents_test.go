package test

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

func TestAnAgentEnrolsAtOneWorkerAndHearsOfItsLockAtAnother(t *testing.T) {
	t.Parallel()
	_, kafka := testenv.StartKafka(t)
	for name, broker := range map[string]string{"NATS": testenv.StartNATS(t, nil).ClientURL(), "Kafka": kafka} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newShell(t, quick, "--stream", broker, "--state", testenv.StartRedis(t).URL())
			workers := []*worker{s.start(), s.start()}
			secret := strings.TrimSpace(s.run("secret", "create", "--uses", "4"))
			enrol := func(i int, user string) reply {
				body, _ := json.Marshal(map[string]string{"secret": secret, "user": user, "device": "phone"})
				return send(t, "POST", workers[i%2].http+"/v1/enrol", "", string(body))
			}
			race := func(user func(i int) string) []reply {
				replies := make([]reply, 8)
				var all sync.WaitGroup
				for i := range replies {
					all.Go(func() { replies[i] = enrol(i, user(i)) })
				}
				all.Wait()
				return slices.SortedFunc(slices.Values(replies), func(a, b reply) int { return a.status - b.status })
			}
			var agent struct{ Token string }
			replies := race(func(int) string { return awkward })
			replies[0].is(t, 201, &agent)
			for _, r := range replies[1:] {
				r.is(t, 409)
			}
			testenv.Must(t, contains(s.run("secret", "list"), "1/4"))

			send(t, "POST", workers[0].http+"/v1/telemetry", agent.Token, script(awkward, 0, "ok")).is(t, 202)
			testenv.Eventually(t, func() error { _, _, err := s.try("", "history", awkward, "phone"); return err })
			for sequence, act := range []string{"lock", "unlock"} {
				var held sync.WaitGroup
				began := time.Now()
				for _, w := range workers {
					held.Go(func() {
						got := send(t, "GET", fmt.Sprint(w.http, "/v1/phone/status?wait=50&after=", sequence), agent.Token, "")
						if err := errors.Join(contains(got.body, fmt.Sprint(`"sequence":`, sequence+1)), contains(got.body, fmt.Sprint(`"locked":`, act == "lock"))); err != nil {
							t.Error(err)
						}
					})
				}
				s.run(act, awkward, "phone")
				held.Wait()
				if time.Since(began) >= 50*time.Second {
					t.Errorf("the %s woke no request", act)
				}
			}

			s.run("token", "revoke", strings.Split(agent.Token, "_")[1])
			enrol(0, awkward).is(t, 409)
			s.run("secret", "allow", awkward, "phone")
			enrol(1, awkward).is(t, 201)
			replies = race(func(i int) string { return fmt.Sprint("user", i) })
			replies[1].is(t, 201)
			for _, r := range replies[2:] {
				r.is(t, 401)
			}
			testenv.Must(t, contains(s.run("secret", "list"), "used up"))
			s.run("secret", "revoke", strings.Split(secret, "_")[1])
			testenv.Must(t, contains(s.run("secret", "list"), "revoked"))
		})
	}
}

func TestSecretsAreManagedThroughTheAPIAndBadTermsAreRefused(t *testing.T) {
	t.Parallel()
	s := newShell(t, quick)
	w := s.start()
	var made struct{ ID, Secret string }
	send(t, "POST", w.http+"/v1/secrets", "", `{"uses":2,"user":"a"}`).is(t, 201, &made)
	enrol := func(device string) reply {
		return send(t, "POST", w.http+"/v1/enrol", "", fmt.Sprintf(`{"secret":%q,"user":"a","device":%q}`, made.Secret, device))
	}
	enrol("phone").is(t, 201)
	send(t, "POST", w.http+"/v1/users/a/devices/phone/allow-enrolment", "", "").is(t, 400)
	send(t, "DELETE", w.http+"/v1/secrets/"+made.ID, "", "").is(t, 204)
	send(t, "DELETE", w.http+"/v1/secrets/other", "", "").is(t, 404)
	enrol("tablet").is(t, 401)
	for _, terms := range []string{`{"uses":0}`, `{"uses":1.5}`, `{"seconds":0}`, `{"seconds":31622401}`, `{"seconds":1e30}`, `{"user":""}`} {
		send(t, "POST", w.http+"/v1/secrets", "", terms).is(t, 400)
	}
	testenv.Must(t, contains(send(t, "GET", w.http+"/v1/secrets", "", "").body, `"user":"a","uses":2,"used":1`))
	s.run("erase", "a")
	testenv.Must(t, contains(send(t, "GET", w.http+"/v1/secrets", "", "").body, `{"secrets":[]}`))
}

func TestTheTrialsLinkPinsTheServiceAndMayReportPasscodes(t *testing.T) {
	t.Parallel()
	c := testenv.NewCertificate(t)
	s := newShell(t, fmt.Sprintf("tls: {cert: %q, key: %q}", c.CertFile, c.KeyFile))
	trial := testenv.Start(t, nil, append([]string{binary, "phone", "--agent", "--ingest", "127.0.0.1:0"}, s.flags...)...)
	testenv.Eventually(t, func() error { return contains(trial.Log(), "Watch the scores") })
	link, err := url.ParseQuery(regexp.MustCompile(`Open bubblemap://setup\?(\S+)`).FindStringSubmatch(trial.Log())[1])
	testenv.Must(t, err)

	pem, _ := os.ReadFile(c.CertFile)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(pem)
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	body := fmt.Sprintf(`{"user":%q,"device":%q,"t":%d,"events":[{"type":"passcode","ok":true}]}`, link.Get("user"), link.Get("device"), epoch)
	response, err := client.Post(link.Get("url")+"/v1/telemetry?token="+link.Get("token"), "application/json", strings.NewReader(body))
	testenv.Must(t, err)
	defer response.Body.Close()
	key, err := x509.MarshalPKIXPublicKey(response.TLS.PeerCertificates[0].PublicKey)
	testenv.Must(t, err)
	if pin := sha256.Sum256(key); response.StatusCode != http.StatusAccepted || link.Get("pin") != base64.RawURLEncoding.EncodeToString(pin[:]) {
		t.Errorf("%v gave %s from the key %x", link, response.Status, pin)
	}
}
