// Package checks holds the tests whose libraries must stay out of the main
// module: those of the deployment files, and that of the exported API.
package checks

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/compose-spec/compose-go/v2/cli"
	"github.com/compose-spec/compose-go/v2/types"
	"github.com/twmb/franz-go/pkg/kfake"
	apps "k8s.io/api/apps/v1"
	autoscaling "k8s.io/api/autoscaling/v2"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	"sigs.k8s.io/yaml"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func run(t *testing.T, command ...string) string {
	t.Helper()
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir = ".."
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", command, err, out)
	}
	return string(out)
}

func secrets(t *testing.T) []string { return strings.Fields(run(t, "scripts/secrets.sh")) }

func compose(t *testing.T, env []string) (*types.Project, error) {
	return must(cli.NewProjectOptions([]string{"../docker-compose.yml"}, cli.WithEnv(env), cli.WithProfiles([]string{"*"}))).LoadProject(t.Context())
}

// machine runs a deployment's commands as they are written, but for addresses and
// paths, which must be free ones on loopback here.
type machine struct {
	t            *testing.T
	dir          string
	replacements []string
}

func newMachine(t *testing.T) *machine {
	m := &machine{t: t, dir: t.TempDir()}
	run(t, "go", "build", "-o", m.dir, "./cmd/bubblemap", "github.com/nats-io/nats-server/v2")
	t.Setenv("PATH", m.dir+":"+os.Getenv("PATH"))
	m.replacements = []string{
		"/etc/bubblemap/", m.dir + "/", "/var/lib/bubblemap", m.dir + "/data", "/usr/local/bin/", "",
		"/etc/nats/bubblemap.conf", must(filepath.Abs("../deploy/nats-server.conf")),
	}
	return m
}

// port stands a free address in for the one given, and returns its port.
func (m *machine) port(address string) string {
	for {
		// Below the ports that the system gives to connections, so that it stays free.
		port := fmt.Sprint(12000 + rand.IntN(20000))
		free := "127.0.0.1:" + port
		if l, err := net.Listen("tcp", free); err == nil && l.Close() == nil && !slices.Contains(m.replacements, free) {
			m.replacements = append([]string{address, free}, m.replacements...)
			return port
		}
	}
}

func (m *machine) local(text string) string {
	return strings.NewReplacer(m.replacements...).Replace(text)
}

func (m *machine) configure(text string) {
	must(0, os.WriteFile(filepath.Join(m.dir, "bubblemap.yaml"), []byte(m.local(text)), 0o600))
}

func (m *machine) command(env []string, words ...string) *exec.Cmd {
	local := func(all []string) (out []string) {
		for _, s := range all {
			out = append(out, m.local(s))
		}
		return out
	}
	cmd := exec.Command(m.local(strings.Replace(words[0], "/bubblemap", "bubblemap", map[bool]int{true: 1}[words[0] == "/bubblemap"])), local(words[1:])...)
	cmd.Dir, cmd.Env = m.t.TempDir(), local(env)
	return cmd
}

// start requires a clean exit on SIGTERM when the test ends.
func (m *machine) start(env []string, words ...string) {
	cmd := m.command(env, words...)
	cmd.Stderr = m.t.Output()
	must(0, cmd.Start())
	m.t.Cleanup(func() {
		must(0, cmd.Process.Signal(syscall.SIGTERM))
		if err := cmd.Wait(); err != nil {
			m.t.Errorf("%v: %v", words, err)
		}
	})
}

// await repeats a command until it succeeds and prints the text.
func (m *machine) await(text string, env []string, words ...string) {
	m.t.Helper()
	for began := time.Now(); ; time.Sleep(100 * time.Millisecond) {
		out, err := m.command(env, words...).CombinedOutput()
		if err == nil && strings.Contains(string(out), text) {
			return
		} else if time.Since(began) > time.Minute {
			m.t.Fatalf("%v: %v\n%s", words, err, out)
		}
	}
}

// servers starts NATS and Redis as the Compose file does.
func (m *machine) servers(p *types.Project) {
	nats, redis := p.Services["nats"], p.Services["redis"]
	m.start(environment(nats), slices.Concat(nats.Command, []string{"-a", "127.0.0.1", "-p", m.port("nats:4222"), "-m", m.port("nats:8222")})...)
	port := m.port("redis:6379")
	m.start(nil, slices.Concat(redis.Command, []string{"--bind", "127.0.0.1", "--port", port})...)
	m.await("PONG", environment(redis), "redis-cli", "-p", port, "ping")
	m.await("", []string{"BUBBLEMAP_STREAM=" + *p.Services["worker"].Environment["BUBBLEMAP_STREAM"]}, "bubblemap", "events")
}

func environment(s types.ServiceConfig) (env []string) {
	for name, value := range s.Environment {
		env = append(env, name+"="+*value)
	}
	return env
}

// confirms checks that a new device waits to be confirmed.
func (m *machine) confirms(env []string, flags ...string) {
	m.await("", env, append([]string{"bubblemap", "simulate", "--publish", "--duration", "5s", "--devices", "1"}, flags...)...)
	m.await("unconfirmed", env, append([]string{"bubblemap", "status"}, flags...)...)
}

func TestComposeHasNoSecretsAndKeepsToLoopback(t *testing.T) {
	all := secrets(t)
	for i := range all {
		if _, err := compose(t, slices.Delete(slices.Clone(all), i, i+1)); err == nil {
			t.Errorf("it loads without %s", strings.Split(all[i], "=")[0])
		}
	}
	for name, s := range must(compose(t, all)).Services {
		if s.HealthCheck == nil && name != "simulator" {
			t.Errorf("%s has no health check", name)
		}
		for _, port := range s.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s publishes %+v", name, port)
			}
		}
		for _, volume := range s.Volumes {
			if _, err := os.Stat(volume.Source); volume.Type == "bind" && err != nil {
				t.Error(err)
			}
		}
	}
}

func TestComposeCommandsRun(t *testing.T) {
	p, m := must(compose(t, secrets(t))), newMachine(t)
	image := string(must(os.ReadFile("../deploy/Dockerfile")))
	if !strings.Contains(image, `ENTRYPOINT ["/bubblemap"]`) || !regexp.MustCompile(`(?m)^USER [1-9]`).MatchString(image) {
		t.Error("the image has another entry point, or runs as root")
	}
	m.servers(p)
	m.configure(string(must(os.ReadFile("../deploy/bubblemap.yaml"))))
	cluster := must(kfake.NewCluster())
	t.Cleanup(cluster.Close)
	m.replacements = append(m.replacements, "kafka:9092", cluster.ListenAddrs()[0])
	for _, name := range []string{"kafka-worker", "worker"} {
		s := p.Services[name]
		m.port("0.0.0.0:8080")
		m.start(environment(s), append([]string{"/bubblemap"}, s.Command...)...)
		m.await("", environment(s), s.HealthCheck.Test[1:]...)
		m.confirms(environment(s))
	}
	s := p.Services["simulator"]
	m.start(environment(s), append([]string{"/bubblemap"}, s.Command...)...)
	m.await("learning", environment(s), "bubblemap", "status", "sim-20")
}

func TestKubernetesManifestsDecodeStrictlyAndRun(t *testing.T) {
	var (
		settings   core.ConfigMap
		deployment apps.Deployment
		service    core.Service
		budget     policy.PodDisruptionBudget
		scaler     autoscaling.HorizontalPodAutoscaler
	)
	objects := []any{&settings, &deployment, &service, &budget, &scaler}
	documents := strings.Split(string(must(os.ReadFile("../deploy/kubernetes/bubblemap.yaml"))), "\n---\n")
	for i, document := range documents {
		if err := yaml.UnmarshalStrict([]byte(document), objects[i]); err != nil || len(documents) != len(objects) {
			t.Fatalf("document %d: %v", i+1, err)
		}
	}
	pod := deployment.Spec.Template
	for _, selector := range []map[string]string{deployment.Spec.Selector.MatchLabels, service.Spec.Selector, budget.Spec.Selector.MatchLabels} {
		if !maps.Equal(selector, pod.Labels) || scaler.Spec.ScaleTargetRef.Name != deployment.Name {
			t.Errorf("%v does not select the pods", selector)
		}
	}

	p, m := must(compose(t, secrets(t))), newMachine(t)
	m.servers(p)
	address := "http://127.0.0.1:" + m.port("0.0.0.0:8080")
	m.configure(settings.Data["bubblemap.yaml"])
	var env []string
	worker := pod.Spec.Containers[0]
	for _, variable := range worker.Env {
		if variable.ValueFrom != nil {
			variable.Value = *p.Services["worker"].Environment[variable.Name]
		}
		env = append(env, variable.Name+"="+variable.Value)
	}
	m.start(env, append([]string{"/bubblemap"}, worker.Args...)...)
	for _, probe := range []*core.Probe{worker.StartupProbe, worker.LivenessProbe, worker.ReadinessProbe} {
		m.await("", nil, "curl", "--fail", "--header", "Host: pod:8080", address+probe.HTTPGet.Path)
	}
	m.await(scaler.Spec.Metrics[0].Pods.Metric.Name, nil, "curl", "--oauth2-bearer", *p.Services["worker"].Environment["READ_TOKEN"], address+"/metrics")
	m.confirms(env, worker.Args[1:]...)
}

func TestTheSystemdUnitsCommandRuns(t *testing.T) {
	m := newMachine(t)
	words := strings.Fields(regexp.MustCompile(`(?m)^ExecStart=(.*)`).FindStringSubmatch(string(must(os.ReadFile("../deploy/systemd/bubblemap.service"))))[1])
	m.configure(string(must(os.ReadFile("../deploy/bubblemap.yaml"))))
	env := append(secrets(t), "BUBBLEMAP_HTTP=127.0.0.1:0", "BUBBLEMAP_NATS_LISTEN=127.0.0.1:0")
	m.start(env, words...)
	m.confirms(env, words[2:]...)
}

func TestPrometheusAcceptsTheRulesAndTheDashboard(t *testing.T) {
	run(t, "promtool", "check", "config", "--syntax-only", "deploy/prometheus/prometheus.yml")
	run(t, "promtool", "check", "rules", "deploy/prometheus/alerts.yml")
	run(t, "promtool", "test", "rules", "deploy/prometheus/alerts_test.yml")

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	must(0, json.Unmarshal(must(os.ReadFile("../deploy/grafana/dashboards/bubblemap.json")), &dashboard))
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for i, panel := range dashboard.Panels {
		for j, target := range panel.Targets {
			rules += fmt.Sprintf("  - {record: panel_%d_%d, expr: %q}\n", i, j, target.Expr)
		}
	}
	path := filepath.Join(t.TempDir(), "rules.yml")
	must(0, os.WriteFile(path, []byte(rules), 0o600))
	run(t, "promtool", "check", "rules", path)

	runbook := string(must(os.ReadFile("../docs/runbook.md")))
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(string(must(os.ReadFile("../deploy/prometheus/alerts.yml"))), -1) {
		if !strings.Contains(runbook, alert[1]) {
			t.Errorf("%s is not in the runbook", alert[1])
		}
	}
}
