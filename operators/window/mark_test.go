package window_test

import (
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/seeded"
	"github.com/bubblemap/bubblemap/schemes"
)

// until marks a batch of the epoch.
func until(at float64, b *event.Batch) *event.Batch {
	b.Until = new(int32(at * 1000))
	return b
}

func TestAMarkClosesItsCycleAtOnce(t *testing.T) {
	d := new(device)
	d.at(15, until(14.999, scores(1, 14))).saw(t, "")
	d.at(15.1, until(15, scores())).saw(t, "0[1 14]")
	d.at(30.2, until(30, scores(16))).saw(t, "15[16]")
	if d.Pending() {
		t.Error("a record is still held")
	}
	new(device).add(until(15, scores(1, 14.98))).saw(t, "0[1 14.98]")
}

func TestAMarkWorksOnAClockThatIsWrongFromTheFirst(t *testing.T) {
	for _, logTime := range []float64{-86_400 + 15, -100, 100, 86_400} {
		d := new(device).at(logTime, until(15, scores(1, 14.98)))
		if len(d.cycles) != 1 || len(d.cycles[0].Events) != 2 {
			t.Errorf("at %g s by the log it saw %q", logTime, d.log)
		}
	}
}

func TestAMarkThatCannotBeTrueOrIsOldDoesNothing(t *testing.T) {
	for _, mark := range []float64{15, 30, 2e6, 0, -2e6} {
		d := new(device).at(5, until(mark, scores(4))).at(5, until(mark, scores()))
		d.at(10, scores(9)).saw(t, "")
		d.at(15, until(15, scores(14))).saw(t, "0[4 9 14]")
	}
}

func TestAnUnfinishedStrokeSurvivesAMark(t *testing.T) {
	d := new(device).at(15, until(15, touches("down@14900", "move@14990")))
	d.at(30, until(30, touches("up@15100"))).saw(t, "0[] 15[]")
	if strokes := d.cycles[1].Strokes; len(strokes) != 1 || len(strokes[0].Points) != 3 {
		t.Errorf("got %+v", strokes)
	}
}

func TestADeviceThatBreaksItsWordIsNotBelievedForFortyCycles(t *testing.T) {
	d := new(device).at(15, until(15, scores(14))).at(16, scores(13))
	d.saw(t, "0[14]")
	d.at(30, until(30, scores(29))).at(31, scores(28)).at(45, until(45, scores(44))).saw(t, "15[28 29]")
	for end := 60.0; end <= 645; end += 15 {
		d.at(end, until(end, scores(end-1)))
		if closed := d.Floor == epoch+int64(end)*second; closed != (end == 645) {
			t.Fatalf("at %g s, closed is %t", end, closed)
		}
	}
}

func TestAPackedBatchThatComesAgainIsARepeat(t *testing.T) {
	b := &event.Batch{User: "a", Device: "d", T: epoch, Gyro: &event.Series{DT: []int32{1}, X: []float32{0.12345}, Y: []float32{-0.0001}, Z: []float32{1}}}
	d, data := new(device), b.Packed()
	for i := range 3 {
		got, err := event.Decode(data)
		if err != nil {
			t.Fatal(err)
		}
		if i == 1 {
			data = got.Proto()
		}
		if d.add(got); d.outcome.Repeated != (i > 0) {
			t.Errorf("upload %d: %+v", i, d.outcome)
		}
	}
}

// replayed returns the cycles of what a phone sent, with its marks or without.
func replayed(p *phone, marks bool) []*schemes.Cycle {
	d := new(device)
	for _, r := range p.sent {
		if r = own(r); !marks {
			r.Batch.Until = nil
		}
		d.Add(config, r, d)
	}
	return d.flush().cycles
}

func TestTrueMarksChangeNoCycle(t *testing.T) {
	seeded.Check(t, 100, func(t *rapid.T) {
		p := drawPhone(t)
		p.marks, p.wrong = true, rapid.SampledFrom([]int64{0, setting(t)}).Draw(t, "wrong")
		if p.use(owner, 3*minute); !reflect.DeepEqual(replayed(p, true), replayed(p, false)) {
			t.Fatal("the cycles differ")
		}
	})
}

func TestFalseMarksCostAtMostTheEndOfOneCycleInForty(t *testing.T) {
	seeded.Check(t, 200, func(t *rapid.T) {
		p := drawPhone(t)
		p.marks, p.wrong = true, rapid.SampledFrom([]int64{0, setting(t)}).Draw(t, "wrong")
		boasts := rapid.SliceOfN(rapid.OneOf(rapid.Int64Range(0, 2*cycle), rapid.Int64Range(-1e9, 1e9)), 1, 5).Draw(t, "boasts")
		for i := 0; p.now < epoch+30*cycle; i++ {
			p.boast = boasts[i%len(boasts)]
			b := p.record(stranger)
			if p.send(b); i%2 == 0 {
				p.send(&event.Batch{T: b.T + p.boast/2, Until: b.Until})
			}
		}
		got, want := replayed(p, true), replayed(p, false)
		lost := slices.DeleteFunc(want, func(c *schemes.Cycle) bool {
			return slices.ContainsFunc(got, func(g *schemes.Cycle) bool { return reflect.DeepEqual(g, c) })
		})
		if len(lost) > 1 {
			t.Fatalf("%d cycles lost evidence", len(lost))
		}
	})
}

func TestNoMarkOnAnyClockStopsALock(t *testing.T) {
	seeded.Check(t, 300, func(t *rapid.T) {
		p, step := drawPhone(t), walk(t)
		honest := *p
		honest.marks, p.marks = false, true
		boast := rapid.OneOf(rapid.Int64Range(0, 2*cycle), rapid.Int64Range(-1e9, 1e9))
		honest.use(owner, 2*minute).stolen(leftAlone, 4*minute)
		p.use(owner, 2*minute).stolen(func(p *phone) { step(p); p.boast = boast.Draw(t, "boast") }, 4*minute)
		// Two cycles are what a walk of the clock may cost without marks.
		if p.lockedAt == 0 || p.lockedAt > honest.lockedAt+2*cycle {
			t.Fatalf("it locked %d ms after it would have on a true clock", p.lockedAt-honest.lockedAt)
		}
	})
}
