package device_test

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/enrol"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/learn/rowsvm"
	"github.com/bubblemap/bubblemap/internal/learn/sitting"
	"github.com/bubblemap/bubblemap/internal/learn/vector"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

const habitCount = 16

// people are generated holders. Each has habits, which a scheme reads off the
// magnetometer, four noisy rows to a cycle.
type people struct {
	random  *rand.Rand
	habits  map[string][]float32
	schemes []schemes.Scheme
	model   []byte
}

var habitScheme = rowsvm.Scheme{
	Title: "habit", Version: 1, Width: habitCount, Traits: sitting.Traits{Columns: habitCount},
	Extract: func(c *schemes.Cycle) (rows []schemes.Row) {
		for row := range slices.Chunk(slices.Clone(c.Mag.X), habitCount) {
			rows = append(rows, row)
		}
		return rows
	},
}

func (p *people) draw(around []float32, deviation float64) []float32 {
	habits := make([]float32, habitCount)
	copy(habits, around)
	for i := range habits {
		habits[i] += float32(deviation * p.random.NormFloat64())
	}
	return habits
}

func (p *people) sample(habits []float32) *event.Series {
	s := &event.Series{Y: make([]float32, 4*habitCount), Z: make([]float32, 4*habitCount)}
	for range 4 {
		s.X = append(s.X, p.draw(habits, 1.2)...)
	}
	for i := range s.X {
		s.DT = append(s.DT, int32(i))
	}
	return s
}

func (p *people) evidence(habits []float32, cycles int) (all []score.Evidence) {
	for i := range int64(cycles) {
		all = append(all, score.Observe(p.schemes, &schemes.Cycle{Start: 15_000 * i, Mag: *p.sample(habits)}))
	}
	return all
}

// enrolled has the owner's habits and model, the features that it was trained on, and
// the cohort.
var enrolled = sync.OnceValue(func() (e struct {
	habits []float32
	record control.Record
	cohort [][]score.Evidence
}) {
	p := &people{random: rand.New(rand.NewPCG(1, 1)), schemes: []schemes.Scheme{habitScheme}}
	e.habits = p.draw(nil, 1)
	for range 12 {
		e.cohort = append(e.cohort, p.evidence(p.draw(nil, 1), 8))
	}
	owner, features := p.evidence(e.habits, 24), enrol.Features{}
	for _, c := range owner {
		features["habit"] = append(features["habit"], enrol.NewCycle(c.Time, c.Rows["habit"]))
	}
	e.record = control.Record{Kind: control.Model, T: 1, Model: trained(owner, e.cohort), Sample: stored.Encode(features)}
	return e
})

func trained(owner []score.Evidence, cohort [][]score.Evidence) []byte {
	profile, err := score.Train([]schemes.Scheme{habitScheme}, owner, cohort)
	if err != nil {
		panic(err)
	}
	model, err := profile.MarshalBinary()
	if err != nil {
		panic(err)
	}
	return model
}

// newEnrolled returns alice's phone. On a bad day she is as unlike her model as bob
// and carol are.
func newEnrolled(t *testing.T, changes ...func(*config.Config)) *handset {
	h := newHandset(t, append(changes, func(c *config.Config) { c.Topics.Scores = true })...)
	h.people = &people{random: rand.New(rand.NewPCG(2, 2)), schemes: []schemes.Scheme{habitScheme}}
	stranger := func() []float32 {
		habits := h.people.draw(nil, 1)
		along := vector.Dot(habits, enrolled().habits) / vector.Dot(enrolled().habits, enrolled().habits)
		for i, v := range enrolled().habits {
			habits[i] -= along * v
		}
		return habits
	}
	h.people.habits = map[string][]float32{"alice": enrolled().habits, "badday": stranger(), "bob": stranger(), "carol": stranger()}
	h.restart()
	h.install(enrolled().record)
	return h
}

func (h *handset) install(model control.Record) {
	h.Helper()
	if flaws := h.Apply(recording.Entry{Control: &model, LogTime: h.now}, h.Next); flaws != nil {
		h.Fatal(flaws)
	}
	h.people.model = model.Model
}

// table returns what the device has written to one.
func (h *handset) table(name string) map[string][]byte {
	entries := map[string][]byte{}
	for _, w := range h.out.Writes {
		if w.Table == name {
			entries[w.Key] = w.Value
		}
	}
	return entries
}

// learnt returns whose cycles the device's request for a model holds, and those cycles.
func (h *handset) learnt() (whose []string, job enrol.Job, cycles []score.Evidence) {
	request := h.table(stored.Jobs)["alice.phone"]
	if request == nil {
		return nil, job, nil
	}
	h.must(stored.Decode(request, &job))
	samples := h.table(stored.Samples)
	for _, slot := range job.Confirmed {
		var e score.Evidence
		h.must(stored.Decode(samples[enrol.SlotKey(job.Subject, enrol.ConfirmedRing, slot)], &e))
		distance := func(name string) (sum float32) {
			for _, row := range e.Rows["habit"] {
				for i, v := range h.people.habits[name] {
					sum += (row[i] - v) * (row[i] - v)
				}
			}
			return sum
		}
		nearest := slices.MinFunc(slices.Sorted(maps.Keys(h.people.habits)), func(a, b string) int { return cmp.Compare(distance(a), distance(b)) })
		whose, cycles = append(whose, nearest), append(cycles, e)
	}
	return slices.Compact(whose), job, cycles
}
