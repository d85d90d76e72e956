package bench

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/stream"
	"github.com/bubblemap/bubblemap/stream/jetstream"
)

// inFlight is how many uploads may await their answers.
const inFlight = 256

// Upload is the cost of one way of uploading, from HTTPS to the event.
type Upload struct {
	// Rate is cycles a second, while the phones share the machine.
	Rate float64 `json:"cycles_per_second"`
	// Micros is the processor time for a cycle of the service, its broker and Redis.
	Micros float64 `json:"processor_us"`
	// Bytes is the bodies of one cycle.
	Bytes    float64 `json:"body_bytes"`
	Protocol string  `json:"protocol"`
}

// way is a program, and how phones upload to it.
type way struct {
	name     string
	binary   string
	models   []control.Record
	feed     feed
	perCycle int
	http1    bool
	result   *Upload
}

// https has the ways take turns, and keeps each one's pass of median processor time.
func (b *bench) https(ctx context.Context) error {
	var models []control.Record
	for _, p := range b.workload {
		models = append(models, control.Record{Kind: control.Model, T: epoch, Model: p.model})
	}
	ways := []way{
		{"https", b.binary, models, b.workload.asPacked, perCycle, false, &b.report.HTTPS},
		{"https_once_a_cycle", b.binary, models, b.workload.asPackedCycle, 1, false, &b.report.HTTPSOnce},
		{"https_http1", b.binary, models, b.workload.asPacked, perCycle, true, &b.report.HTTPS1},
		{"https_floats", b.binary, models, b.workload.asProto, perCycle, false, &b.report.HTTPSFloats},
	}
	turns := passes
	if b.Quick {
		ways, turns = ways[:2], 1
	}
	if b.Beside != "" {
		theirs, err := b.train(ctx, b.Beside, b.workload)
		if err != nil {
			return err
		}
		ways = append(ways, way{"https_beside", b.Beside, theirs, b.workload.asProto, perCycle, false, &b.report.HTTPSBeside})
	}
	results := make([][]Upload, len(ways))
	for turn := range turns {
		for i, w := range ways {
			err := b.withRig(ctx, fmt.Sprintf("%s, pass %d of %d", w.name, 1+turn, turns), noBroker, func(r *rig) error {
				result, err := r.upload(ctx, w)
				results[i] = append(results[i], result)
				return err
			})
			if err != nil {
				return fmt.Errorf("%s: %w", w.name, err)
			}
		}
	}
	for i, w := range ways {
		slices.SortFunc(results[i], func(a, b Upload) int { return cmp.Compare(a.Micros, b.Micros) })
		*w.result = results[i][turns/2]
	}
	return nil
}

// upload times a new service from the first timed upload until it has committed the last cycle.
func (r *rig) upload(ctx context.Context, w way) (Upload, error) {
	p, err := r.startProcess(ctx, w.binary)
	if err != nil {
		return Upload{}, err
	}
	warm := warmUp
	if w.perCycle == 1 {
		warm = warmCycles
	}
	f := newPhones(p, r.Devices, w.http1)
	defer f.close()
	all, cycles := warm+r.Cycles*w.perCycle, r.Devices*r.Cycles
	if err := cmp.Or(f.issue(ctx, p, all), r.sendModels(ctx, p, w.models), f.post(ctx, w.feed, 0, warm)); err != nil {
		return Upload{}, err
	}
	if _, err := p.await(ctx, "bubblemap_records_total", r.Devices*(1+warm)); err != nil {
		return Upload{}, err
	}
	before, err := p.await(ctx, r.cycleCounter(), r.Devices*closedBy(warm, w.perCycle))
	if err != nil {
		return Upload{}, err
	}
	redisBefore, redisErr := r.redisSeconds(ctx)
	began, sent := time.Now(), f.bytes.Load()
	if err := cmp.Or(redisErr, f.post(ctx, w.feed, warm, all)); err != nil {
		return Upload{}, err
	}
	if _, err := p.await(ctx, "bubblemap_records_total", r.Devices*(1+all)); err != nil {
		return Upload{}, err
	}
	after, err := p.await(ctx, r.cycleCounter(), r.Devices*closedBy(all, w.perCycle))
	took := time.Since(began)
	redisAfter, redisErr := r.redisSeconds(ctx)
	grown := func(name string) float64 { return after[name] - before[name] }
	if err := cmp.Or(err, redisErr); err != nil {
		return Upload{}, err
	} else if grown(r.cycleCounter()) != float64(cycles) || after["bubblemap_rejected_total"] > 0 {
		return Upload{}, fmt.Errorf("%.0f cycles closed in place of %d, and %.0f records were rejected: is the machine too slow to upload within the idle time?",
			grown(r.cycleCounter()), cycles, after["bubblemap_rejected_total"])
	} else if _, told := after["process_cpu_seconds_total"]; !told {
		return Upload{}, errors.New("this system does not tell the service its processor time: leave the part out with --only")
	}
	return Upload{
		Rate: float64(cycles) / took.Seconds(), Bytes: float64(f.bytes.Load()-sent) / float64(cycles), Protocol: f.protocol.Load().(string),
		Micros: 1e6 * (grown("process_cpu_seconds_total") + redisAfter - redisBefore) / float64(cycles),
	}, nil
}

// closedBy returns how many of a device's cycles its uploads have closed. Without
// marks, the latest whole one is still waiting for late data.
func closedBy(uploads, perCycle int) int {
	if perCycle == 1 {
		return uploads
	}
	return uploads/perCycle - 1
}

// sendModels puts each device's model in the service's log.
func (r *rig) sendModels(ctx context.Context, p *process, models []control.Record) error {
	options := stream.Defaults()
	options.Prefix = r.prefix
	broker, err := jetstream.Connect(ctx, "nats://"+p.nats, options)
	if err != nil {
		return err
	}
	defer broker.Close()
	key, err := broker.Secret(ctx)
	for i := 0; i < r.Devices && err == nil; i++ {
		model := models[i%len(models)]
		err = control.Sender{Sink: broker, Key: key}.Send(ctx, control.Record{Kind: control.Model, User: user(i), Device: "phone", T: epoch, Model: model.Model})
	}
	if err == nil {
		_, err = p.await(ctx, "bubblemap_records_total", r.Devices)
	}
	return err
}

// phones are devices with a connection each.
type phones struct {
	url         string
	connections []*http.Transport
	tokens      [][]string // by device and upload
	bytes       atomic.Int64
	protocol    atomic.Value
}

func newPhones(p *process, count int, http1 bool) *phones {
	f := &phones{url: "https://" + p.ingest + "/v1/telemetry", tokens: make([][]string, count)}
	for range count {
		f.connections = append(f.connections, &http.Transport{TLSClientConfig: p.trust.Clone(), ForceAttemptHTTP2: !http1, DisableCompression: true})
	}
	return f
}

func (f *phones) close() {
	for _, c := range f.connections {
		c.CloseIdleConnections()
	}
}

// each visits the devices in order, many at once.
func (f *phones) each(ctx context.Context, visit func(ctx context.Context, device int) error) error {
	group, ctx := errgroup.WithContext(ctx)
	var next atomic.Int64
	for range inFlight {
		group.Go(func() (err error) {
			for i := next.Add(1); i <= int64(len(f.connections)) && err == nil; i = next.Add(1) {
				err = visit(ctx, int(i-1))
			}
			return err
		})
	}
	return group.Wait()
}

// issue makes a token for every upload. A real phone's uploads are so far apart that the
// service looks its token up each time, and those of a hurried one would be spared that.
func (f *phones) issue(ctx context.Context, p *process, uploads int) error {
	return f.each(ctx, func(ctx context.Context, device int) error {
		for range uploads {
			text, err := p.issue(ctx, device)
			if err != nil {
				return err
			}
			f.tokens[device] = append(f.tokens[device], text)
		}
		return nil
	})
}

// post sends every device's uploads from one number up to another, in turn.
func (f *phones) post(ctx context.Context, from feed, first, end int) (err error) {
	for n := first; n < end && err == nil; n++ {
		err = f.each(ctx, func(ctx context.Context, device int) error {
			return f.send(ctx, device, f.tokens[device][n], from(device, n).Value)
		})
	}
	return err
}

func (f *phones) send(ctx context.Context, device int, token string, body []byte) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, f.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := f.connections[device].RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusAccepted {
		return fmt.Errorf("an upload was answered with %s: %s", response.Status, answer)
	}
	f.bytes.Add(int64(len(body)))
	f.protocol.Store(response.Proto)
	return err
}
