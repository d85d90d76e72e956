// Package embedded is what lets one process be the whole deployment: a NATS
// server and a bbolt file under a data folder, and a way for other commands to
// reach them through that process.
package embedded

import (
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// NATS is a running server with file-backed JetStream.
type NATS struct{ server *server.Server }

// StartNATS listens on a loopback address. Port 0 picks a free one. mqtt may be nil.
func StartNATS(dataDir, listen string, mqtt *MQTT, log *slog.Logger) (*NATS, error) {
	address, err := net.ResolveTCPAddr("tcp", listen)
	if err != nil {
		return nil, fmt.Errorf("--nats-listen: %w", err)
	}
	if !address.IP.IsLoopback() {
		return nil, fmt.Errorf("--nats-listen %s is not a loopback address. The embedded server has no credentials, "+
			"and whoever reaches it can unlock any device: run a NATS server with accounts, and give --stream", listen)
	}
	if address.Port == 0 {
		address.Port = server.RANDOM_PORT
	}
	options := &server.Options{
		Host: address.IP.String(), Port: address.Port, JetStream: true, StoreDir: filepath.Join(dataDir, "nats"),
		ServerName: "bubblemap", NoSigs: true, SyncInterval: time.Second,
	}
	if mqtt != nil {
		at, err := net.ResolveTCPAddr("tcp", mqtt.Listen)
		if err != nil || at.Port == 0 {
			return nil, fmt.Errorf("--mqtt-listen %s must be an address with a port", mqtt.Listen)
		}
		host, _, _ := net.SplitHostPort(mqtt.Listen)
		options.MQTT, options.CustomClientAuthentication = server.MQTTOpts{Host: host, Port: at.Port, TLSConfig: mqtt.TLS}, mqtt
	}
	s, err := server.NewServer(options)
	if err != nil {
		return nil, fmt.Errorf("starting the embedded NATS server: %w", err)
	}
	fatal := make(chan error, 1)
	s.SetLogger(logger{log, fatal}, false, false)
	s.Start()
	for !s.ReadyForConnections(50 * time.Millisecond) {
		select {
		case err := <-fatal:
			s.Shutdown()
			return nil, fmt.Errorf("the embedded NATS server cannot start (choose another address with --nats-listen or --mqtt-listen): %w", err)
		default:
		}
	}
	return &NATS{s}, nil
}

// URL returns the address for clients.
func (n *NATS) URL() string { return "nats://" + n.server.Addr().String() }

// Close stops the server, once its files are written.
func (n *NATS) Close() error {
	n.server.Shutdown()
	n.server.WaitForShutdown()
	return nil
}

// logger passes on the server's warnings and errors, and keeps it from exiting the process.
type logger struct {
	log   *slog.Logger
	fatal chan error
}

func (logger) Noticef(string, ...any) {}
func (logger) Debugf(string, ...any)  {}
func (logger) Tracef(string, ...any)  {}

func (l logger) Warnf(format string, v ...any) {
	l.log.Debug("embedded NATS", "warning", fmt.Sprintf(format, v...))
}

func (l logger) Errorf(format string, v ...any) {
	l.log.Error("embedded NATS", "error", fmt.Sprintf(format, v...))
}

func (l logger) Fatalf(format string, v ...any) {
	select {
	case l.fatal <- fmt.Errorf(format, v...):
	default:
	}
}
