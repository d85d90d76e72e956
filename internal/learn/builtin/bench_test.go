package builtin_test

import (
	"runtime"
	"testing"

	"github.com/bubblemap/bubblemap/internal/learn/builtin"
	"github.com/bubblemap/bubblemap/operators/score"
)

// enrolment is large enough, and its owner erratic enough, to fill every model.
func enrolment() (owner []score.Evidence, others [][]score.Evidence) {
	for id := range 5 {
		owner = append(owner, newPerson(id).evidence(60, everything)...)
	}
	return owner, cohort(20, 40, everything)
}

func BenchmarkTrain(b *testing.B) {
	owner, others := enrolment()
	var data []byte
	for b.Loop() {
		data = marshal(b, train(b, owner, others))
	}
	b.ReportMetric(float64(len(data)), "stored-bytes")

	var before, after runtime.MemStats
	loaded := make([]*score.Profile, 100)
	runtime.GC()
	runtime.ReadMemStats(&before)
	for i := range loaded {
		loaded[i], _ = score.Load(builtin.Schemes(), data)
	}
	runtime.GC()
	runtime.ReadMemStats(&after)
	b.ReportMetric(float64(after.HeapAlloc-before.HeapAlloc)/float64(len(loaded)), "loaded-bytes")
	runtime.KeepAlive([]any{loaded, owner, others})
}

func BenchmarkCycle(b *testing.B) {
	all := builtin.Schemes()
	owner, others := enrolment()
	p := train(b, owner, others)
	for _, r := range p.Reports() {
		if !r.Used {
			b.Fatalf("%+v", r)
		}
	}
	for name, s := range map[string]scene{
		"held": {hertz: 50}, "walking": {hertz: 50, walking: true}, "ten touches": {hertz: 50, touches: 10}, "events": {events: true},
	} {
		c := newPerson(1).cycle(s)
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				p.Score(score.Observe(all, c))
			}
		})
	}
}
