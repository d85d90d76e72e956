package test

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/micromdm/plist"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

const (
	mdmKey, mdmResultsKey = "the-key-of-the-mdm", "the-key-of-its-webhook"
	udid                  = "00008030-001A2B3C4D5E802E"
)

// nanoMDM is the real server, with no push certificate. Its queue is on disk, so it outlives a restart.
type nanoMDM struct {
	*testenv.Process
	t        *testing.T
	address  string
	identity string // a phone's certificate, as a proxy that ends TLS would pass it on
}

func startNanoMDM(t *testing.T, service string) *nanoMDM {
	program, _ := filepath.Abs("../.tools/nanomdm-v0.9.0")
	certificate := testenv.NewCertificate(t)
	pem, err := os.ReadFile(certificate.CertFile)
	testenv.Must(t, err)
	m := &nanoMDM{t: t, address: testenv.Address(testenv.FreePort(t)), identity: url.QueryEscape(string(pem))}
	m.Process = testenv.Start(t, nil, program, "-listen", m.address, "-storage", "filekv", "-storage-dsn", t.TempDir(),
		"-ca", certificate.CertFile, "-cert-header", "X-Certificate", "-api", mdmKey,
		"-webhook-url", "http://"+service+"/v1/mdm/apple/results", "-webhook-hmac-key", mdmResultsKey)
	m.await()
	return m
}

func (m *nanoMDM) await() {
	testenv.Eventually(m.t, func() error {
		_, err := (&worker{http: "http://" + m.address}).get("/version")
		return err
	})
}

// iPhone speaks the phone's side of Apple's protocol.
type iPhone struct {
	*nanoMDM
	locked bool
	hidden []string
	// done is the commands that it has carried out.
	done []string
}

type phoneCommand struct {
	CommandUUID string
	Command     struct {
		RequestType, Identifier string
		Payload                 []byte
	}
}

func (m *nanoMDM) enrol() *iPhone {
	p := &iPhone{nanoMDM: m}
	const topic = "com.apple.mgmt.External.test"
	p.say("-checkin", map[string]any{"MessageType": "Authenticate", "Topic": topic})
	p.say("-checkin", map[string]any{"MessageType": "TokenUpdate", "Topic": topic, "PushMagic": "magic", "Token": []byte("token")})
	return p
}

func (p *iPhone) say(kind string, message map[string]any) (next phoneCommand) {
	message["UDID"] = udid
	body, err := plist.Marshal(message)
	testenv.Must(p.t, err)
	r := send(p.t, "PUT", "http://"+p.address+"/mdm", "", string(body), "Content-Type", "application/x-apple-aspen-mdm"+kind, "X-Certificate", p.identity).is(p.t, 200)
	if r.body != "" {
		testenv.Must(p.t, plist.Unmarshal([]byte(r.body), &next))
	}
	return next
}

// checkIn takes all that is queued. While it is locked, it puts off changes of profile.
func (p *iPhone) checkIn() {
	for c := p.say("", map[string]any{"Status": "Idle"}); c.CommandUUID != ""; {
		status := "NotNow"
		if !p.locked || c.Command.RequestType == "DeviceLock" {
			status = "Acknowledged"
			p.carryOut(c)
		}
		c = p.say("", map[string]any{"Status": status, "CommandUUID": c.CommandUUID})
	}
}

func (p *iPhone) carryOut(c phoneCommand) {
	p.done = append(p.done, c.Command.RequestType)
	switch c.Command.RequestType {
	case "DeviceLock":
		p.locked = true
	case "InstallProfile":
		var profile struct {
			PayloadIdentifier string
			PayloadContent    []struct {
				PayloadType string
				Apps        []string `plist:"blockedAppBundleIDs"`
			}
		}
		testenv.Must(p.t, plist.Unmarshal(c.Command.Payload, &profile))
		if profile.PayloadIdentifier != "bubblemap.restrictions" || profile.PayloadContent[0].PayloadType != "com.apple.applicationaccess" {
			p.t.Fatalf("the profile is %+v", profile)
		}
		p.hidden = profile.PayloadContent[0].Apps
	case "RemoveProfile":
		if c.Command.Identifier == "bubblemap.restrictions" {
			p.hidden = nil
		}
	}
}

// become checks in until the phone is as wanted: whether it is locked, and what is hidden.
func (p *iPhone) become(want string) {
	p.t.Helper()
	testenv.Eventually(p.t, func() error {
		p.checkIn()
		return contains(fmt.Sprint(p.locked, p.hidden), want)
	})
}
