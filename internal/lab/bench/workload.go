package bench

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/lab/simulate"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/operators/window"
	"github.com/bubblemap/bubblemap/schemes"
	"github.com/bubblemap/bubblemap/stream"
)

const (
	epoch       = 1_700_000_010_000 // starts a cycle
	people      = 24
	perCycle    = 3 // batches
	batchMillis = int64(simulate.Interval / time.Millisecond)
	cycleMillis = perCycle * batchMillis
	// enrolCycles gives each scheme about what it enrols with.
	enrolCycles = 170
	// locationEvery is three minutes, in cycles.
	locationEvery = 12
)

// activities is the mix: a fifth of cycles walking, and three tenths with touches.
var activities = [...]simulate.Activity{
	simulate.Hold, simulate.Scroll, simulate.Hold, simulate.Walk, simulate.Scroll,
	simulate.Hold, simulate.Hold, simulate.Scroll, simulate.Walk, simulate.Hold,
}

// person is a model, and a stretch of telemetry that devices repeat.
type person struct {
	model []byte
	// recorded is who the person is in the recordings, if there are any.
	recorded recording.Device
	// The batches are whole cycles' worth, and lack their owner and time.
	batches []*event.Batch
	json    [][]byte // what follows the owner and time
}

func (p *person) add(b *event.Batch) {
	b.User, b.Device, b.T = "", "", 0
	text, _ := json.Marshal(b)
	p.batches, p.json = append(p.batches, b), append(p.json, text[len(`{"user":"","device":"","t":0`):])
}

// workload is the people of whom all devices are copies.
type workload []person

// newWorkload trains the models. Simulated people are so easy to tell apart that
// they would give small ones, so a third of everyone's cycles are a stranger's.
func newWorkload(ctx context.Context, rules *device.Rules) (workload, error) {
	w, evidence := make(workload, people), make([][]score.Evidence, people)
	for i, phone := range simulate.Fleet(people, 1, time.UnixMilli(epoch)) {
		phone.Dense = true
		observer, random := &observer{schemes: rules.Schemes}, rand.New(rand.NewPCG(1, uint64(i)))
		var cutter window.State
		for n := range enrolCycles * perCycle {
			if cycle := n / perCycle; n%perCycle == 0 {
				phone.Now += 3_600_000 // so that habits span a week
				if phone.Recover(); cycle%3 == 0 {
					phone.Steal()
				}
			}
			b := phone.Do(activities[n/perCycle%len(activities)])
			b.Events = []event.Event{location(i+random.IntN(3), random)}
			cutter.Add(rules.Window, window.Record{Batch: b, Offset: int64(n)}, observer)
		}
		evidence[i] = observer.evidence

		phone.Recover()
		for n := range len(activities) * locationEvery / 2 * perCycle {
			b := phone.Do(activities[n/perCycle%len(activities)])
			if n%(locationEvery*perCycle) == 0 {
				b.Events = []event.Event{location(i, random)}
			}
			w[i].add(b)
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(2)
	for i := range w {
		group.Go(func() error {
			var cohort [][]score.Evidence
			for j := 1; j < people && ctx.Err() == nil; j++ {
				cohort = append(cohort, evidence[(i+j)%people][:60])
			}
			profile, err := score.Train(rules.Schemes, evidence[i], cohort)
			if err != nil || ctx.Err() != nil {
				return fmt.Errorf("training: %w", cmp.Or(err, ctx.Err()))
			}
			for _, report := range profile.Reports() {
				if !report.Used {
					return fmt.Errorf("the benchmark's %s model is not usable: %s", report.Scheme, report.Reason)
				}
			}
			w[i].model, err = profile.MarshalBinary()
			return err
		})
	}
	return w, group.Wait()
}

func location(place int, random *rand.Rand) event.Event {
	return event.Event{Type: event.Location, Lat: 0.02*float64(place) + 2e-4*random.NormFloat64(), Lon: 2e-4 * random.NormFloat64(), Accuracy: 20}
}

type observer struct {
	schemes  []schemes.Scheme
	evidence []score.Evidence
}

func (o *observer) Cycle(c *schemes.Cycle, _ bool) bool {
	o.evidence = append(o.evidence, score.Observe(o.schemes, c))
	return false
}
func (*observer) Credential(window.Credential) {}
func (*observer) Locked() bool                 { return false }

func (w workload) modelBytes() (mean int) {
	for _, p := range w {
		mean += len(p.model)
	}
	return mean / len(w)
}

// feed gives one device's n-th record.
type feed func(device, n int) stream.Message

func user(device int) string { return fmt.Sprint("user-", device) }

func message(device int, value []byte) stream.Message {
	return stream.Message{Topic: stream.Telemetry, User: user(device), Device: "phone", Value: value}
}

// at picks a batch, so that the devices are spread over the stretch.
func (w workload) at(device, n int) (*person, int, int64) {
	p := &w[device%len(w)]
	return p, (device/len(w)*perCycle + n) % len(p.batches), epoch + int64(n)*batchMillis
}

// batch returns a device's n-th. Its columns are shared with other devices.
func (w workload) batch(device, n int) *event.Batch {
	p, i, t := w.at(device, n)
	b := *p.batches[i]
	b.User, b.Device, b.T = user(device), "phone", t
	return &b
}

func (w workload) asProto(device, n int) stream.Message {
	return message(device, w.batch(device, n).Proto())
}

func (w workload) asPacked(device, n int) stream.Message {
	return message(device, w.batch(device, n).Packed())
}

// asPackedCycle is one record a cycle, with a mark at its end.
func (w workload) asPackedCycle(device, n int) stream.Message {
	whole := &event.Batch{User: user(device), Device: "phone", T: epoch + int64(n)*cycleMillis, Until: new(int32(cycleMillis))}
	for i := range perCycle {
		copySpan(whole, w.batch(device, n*perCycle+i), math.MinInt64, math.MaxInt64)
	}
	return message(device, whole.Packed())
}

func (w workload) asJSON(device, n int) stream.Message {
	p, i, t := w.at(device, n)
	return message(device, append(fmt.Appendf(nil, `{"user":%q,"device":"phone","t":%d`, user(device), t), p.json[i]...))
}

// externalScore is one record a cycle. About one in twenty changes the level.
func externalScore(device, n int) stream.Message {
	value := 0.1
	if (device+n)%40 < 3 {
		value = 0.9
	}
	return message(device, (&event.Batch{User: user(device), Device: "phone", T: epoch + int64(n)*15_000, Events: []event.Event{
		{Type: event.Score, Scheme: vendor, Value: value},
	}}).Proto())
}
