package embedded

import (
	"context"
	"crypto/tls"
	"net"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/intake/token"
	"github.com/bubblemap/bubblemap/state"
)

// MQTT makes the embedded server take batches at <prefix>/telemetry/<user>/<device>.
type MQTT struct {
	Listen string
	// TLS may be nil on loopback.
	TLS *tls.Config
	// Telemetry is the topic's name, and Tokens where devices' tokens are.
	Telemetry string
	Tokens    state.Reader
}

// A revoked token keeps its connection for up to this long.
const sessionLength = 10 * time.Minute

// Check implements [server.Authentication]. A client on this machine that gives
// no password may do anything. Any other needs a device's token, and may then
// publish only as that device.
func (m *MQTT) Check(client server.ClientAuthentication) bool {
	password := client.GetOpts().Password
	if from, ok := client.RemoteAddress().(*net.TCPAddr); ok && from.IP.IsLoopback() && password == "" {
		return true
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	// The broker cannot look into a batch, so it cannot keep a passcode out.
	t, err := token.Check(ctx, m.Tokens, password)
	if err != nil || !t.Credentials {
		return false
	}
	client.RegisterUser(&server.User{ConnectionDeadline: time.Now().Add(sessionLength), Permissions: &server.Permissions{
		Publish:   &server.SubjectPermission{Allow: []string{m.Telemetry + "." + event.Escape(t.User) + "." + event.Escape(t.Device)}},
		Subscribe: &server.SubjectPermission{Deny: []string{">"}},
	}})
	return true
}
