package testenv

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// Proxy stands between clients and a server on loopback, and breaks on request.
type Proxy struct {
	Address string
	// Replied counts the bytes passed from the server to its clients.
	Replied atomic.Int64

	listener   net.Listener
	down, deaf atomic.Bool
	conns      sync.Map
}

// StartProxy forwards a free port to the target until the test ends.
func StartProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(t, err)
	p := &Proxy{Address: listener.Addr().String(), listener: listener}
	t.Cleanup(p.Close)
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go p.serve(client, target)
		}
	}()
	return p
}

func (p *Proxy) serve(client net.Conn, target string) {
	defer client.Close()
	p.conns.Store(client, true)
	defer p.conns.Delete(client)
	if p.down.Load() {
		return
	}
	server, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	go p.pump(client, server, true)
	p.pump(server, client, false)
}

func (p *Proxy) pump(to, from net.Conn, replies bool) {
	defer to.Close()
	buffer, lost := make([]byte, 32<<10), false
	for {
		n, err := from.Read(buffer)
		if lost = lost || replies && p.deaf.Load(); !lost { // TCP has no holes
			if _, err := to.Write(buffer[:n]); err != nil {
				return
			}
		}
		if replies && !lost {
			p.Replied.Add(int64(n))
		}
		if err != nil {
			return
		}
	}
}

// Down cuts every connection, and refuses new ones until Up.
func (p *Proxy) Down() {
	p.down.Store(true)
	for conn := range p.conns.Range {
		_ = conn.(net.Conn).Close()
	}
}

// Close cuts every connection, and stops listening for good.
func (p *Proxy) Close() {
	_ = p.listener.Close()
	p.Down()
}

// LoseReplies lets requests through, and drops what the server answers.
func (p *Proxy) LoseReplies() { p.deaf.Store(true) }

// Up cuts the connections that may have lost bytes, and works again.
func (p *Proxy) Up() {
	p.Down()
	p.deaf.Store(false)
	p.down.Store(false)
}
