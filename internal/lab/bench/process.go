package bench

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/internal/infra/embedded"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
)

// command runs a program with its defaults, whatever the environment sets.
func command(ctx context.Context, binary string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, binary, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(setting string) bool { return strings.HasPrefix(setting, "BUBBLEMAP_") })
	return cmd
}

func freeAddress() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return l.Addr().String(), l.Close()
}

// process is `bubblemap run` with its embedded broker, the rig's Redis and TLS. It is
// apart from the benchmark, so that the phones' work is not in its processor time.
type process struct {
	operators, ingest, nats string // addresses
	trust                   *tls.Config
	admin                   *http.Transport
}

// startProcess returns once the service is ready. It ends with the rig.
func (r *rig) startProcess(ctx context.Context, binary string) (*process, error) {
	dir, err := os.MkdirTemp(r.dir, "service")
	if err != nil {
		return nil, err
	}
	r.undo = append(r.undo, func() error { return os.RemoveAll(dir) })
	own, err := embedded.TLS("", "", dir)
	if err != nil {
		return nil, err
	}
	p := &process{trust: &tls.Config{RootCAs: x509.NewCertPool()}, admin: &http.Transport{MaxConnsPerHost: 16, MaxIdleConnsPerHost: 16}}
	p.trust.RootCAs.AddCert(own.Certificates[0].Leaf)
	for _, address := range []*string{&p.operators, &p.ingest, &p.nats} {
		if *address, err = freeAddress(); err != nil {
			return nil, err
		}
	}
	file := filepath.Join(dir, "settings.yaml")
	settings, _ := json.Marshal(map[string]any{ // JSON is YAML, and text cannot fail
		"state": r.State, "data_dir": dir, "http": p.operators, "ingest": p.ingest, "nats_listen": p.nats, "log_level": "warn",
		"topics": map[string]string{"prefix": r.prefix},
		"tls":    map[string]string{"cert": filepath.Join(dir, "tls.crt"), "key": filepath.Join(dir, "tls.key")},
	})
	var log bytes.Buffer
	cmd, ended := command(ctx, binary, "run", "--config", file), make(chan struct{})
	cmd.Stderr = &log
	if err := cmp.Or(os.WriteFile(file, settings, 0o600), cmd.Start()); err != nil {
		return nil, err
	}
	go func() { _ = cmd.Wait(); close(ended) }()
	r.undo = append(r.undo, func() error { _ = cmd.Process.Kill(); <-ended; return nil })
	for began := time.Now(); time.Since(began) < time.Minute && wait.For(ctx, 100*time.Millisecond); {
		select {
		case <-ended:
			return nil, fmt.Errorf("%s run has stopped: %s", binary, &log)
		default:
		}
		if m, err := p.metrics(ctx); err == nil && m["bubblemap_ready"] == 1 {
			return p, nil
		}
	}
	return nil, cmp.Or(ctx.Err(), fmt.Errorf("%s run is not ready after a minute", binary))
}

func (p *process) get(ctx context.Context, path string) ([]byte, error) {
	return p.call(ctx, http.MethodGet, path)
}

// issue has the service make a token, since each release stores them in its own way.
func (p *process) issue(ctx context.Context, device int) (string, error) {
	var issued struct{ Token string }
	answer, err := p.call(ctx, http.MethodPost, "/v1/users/"+user(device)+"/devices/phone/tokens")
	if err == nil {
		err = json.Unmarshal(answer, &issued)
	}
	return issued.Token, err
}

func (p *process) call(ctx context.Context, method, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://"+p.operators+path, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept-Encoding", "identity") // gzip would be in the service's time
	response, err := p.admin.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return nil, fmt.Errorf("%s was answered with %s", path, response.Status)
	}
	return io.ReadAll(response.Body)
}

// metrics returns the sum of each metric's samples.
func (p *process) metrics(ctx context.Context) (map[string]float64, error) {
	text, err := p.get(ctx, "/metrics")
	sums := map[string]float64{}
	for line := range strings.SplitSeq(string(text), "\n") {
		if value, err := strconv.ParseFloat(line[strings.LastIndexByte(line, ' ')+1:], 64); err == nil {
			sums[line[:max(strings.IndexAny(line, "{ "), 0)]] += value
		}
	}
	return sums, err
}

// collected returns the metrics after the garbage has been collected, and the pools emptied.
func (p *process) collected(ctx context.Context) (map[string]float64, error) {
	p.admin.CloseIdleConnections()
	for range 2 {
		if _, err := p.get(ctx, "/debug/pprof/heap?gc=1"); err != nil {
			return nil, err
		}
	}
	return p.metrics(ctx)
}

// await returns the metrics once a counter has reached a number, and no outbox has events.
func (p *process) await(ctx context.Context, counter string, want int) (map[string]float64, error) {
	for last, moved := 0.0, time.Now(); wait.For(ctx, 50*time.Millisecond); {
		m, err := p.metrics(ctx)
		switch got := m[counter]; {
		case err != nil || got >= float64(want) && m["bubblemap_outbox_depth"] == 0:
			return m, err
		case got > last:
			last, moved = got, time.Now()
		case time.Since(moved) > 20*time.Second:
			return nil, fmt.Errorf("%s has stopped at %.0f, short of %d", counter, got, want)
		}
	}
	return nil, ctx.Err()
}

// redisSeconds returns the processor time that Redis has used.
func (r *rig) redisSeconds(ctx context.Context) (float64, error) {
	info, err := r.redis.InfoMap(ctx, "cpu").Result()
	if err != nil {
		return 0, err
	}
	user, userErr := strconv.ParseFloat(info["CPU"]["used_cpu_user"], 64)
	system, systemErr := strconv.ParseFloat(info["CPU"]["used_cpu_sys"], 64)
	return user + system, errors.Join(userErr, systemErr)
}
