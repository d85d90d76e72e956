package window_test

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/seeded"
	"github.com/bubblemap/bubblemap/operators/window"
	"github.com/bubblemap/bubblemap/schemes"
)

// epoch starts a cycle. Times in these tests are seconds from it.
const epoch = 1_700_000_010_000

var config = window.Defaults()

// device writes down what its window lets through. A cycle reads as
// "15[16 17]": its start, and the times of its events.
type device struct {
	window.State
	offset  int64
	locked  bool
	log     []string
	cycles  []*schemes.Cycle
	outcome window.Outcome
}

func seconds(ms int64) float64 { return float64(ms-epoch) / 1000 }

func (d *device) Cycle(c *schemes.Cycle, suspect bool) bool {
	var times []float64
	for _, e := range c.Events {
		times = append(times, seconds(c.Start+int64(e.DT)))
	}
	d.log = append(d.log, fmt.Sprint(seconds(c.Start))+fmt.Sprint(times)+map[bool]string{true: "?"}[suspect])
	d.cycles = append(d.cycles, c)
	return len(times) > 0
}

func (d *device) Credential(c window.Credential) {
	d.log = append(d.log, fmt.Sprint(map[bool]string{true: "correct@", false: "wrong@"}[c.Correct], seconds(c.Time)))
}

func (d *device) Locked() bool { return d.locked }

// at adds a batch that the log stored at a time.
func (d *device) at(logTime float64, b *event.Batch) *device {
	d.offset++
	d.outcome = d.Add(config, window.Record{Batch: b, Offset: d.offset, LogTime: epoch + int64(logTime*1000)}, d)
	return d
}

// add adds batches from a plain file.
func (d *device) add(batches ...*event.Batch) *device {
	for _, b := range batches {
		d.at(-epoch/1000, b)
	}
	return d
}

func (d *device) flush() *device {
	d.Flush(config, d)
	return d
}

func (d *device) saw(t *testing.T, want string) {
	t.Helper()
	if got := strings.Join(d.log, " "); got != want {
		t.Errorf("saw  %s\nwant %s", got, want)
	}
	d.log = nil
}

func events(e event.Event, times ...float64) *event.Batch {
	b := &event.Batch{T: epoch}
	for _, at := range times {
		e.DT = int32(at * 1000)
		b.Events = append(b.Events, e)
	}
	return b
}

func scores(times ...float64) *event.Batch { return events(event.Event{Type: event.Score}, times...) }
func correct(at float64) *event.Batch      { return events(event.Event{Type: event.Passcode, OK: true}, at) }
func wrong(at float64) *event.Batch        { return events(event.Event{Type: event.Passcode}, at) }

// touches takes "action@milliseconds", with a finger's number after a slash.
func touches(samples ...string) *event.Batch {
	t := &event.Touch{}
	for _, s := range samples {
		var dt, finger int32
		action, rest, _ := strings.Cut(s, "@")
		_, _ = fmt.Sscanf(rest, "%d/%d", &dt, &finger)
		t.DT, t.Action, t.Pointer = append(t.DT, dt), append(t.Action, event.Action(action)), append(t.Pointer, finger)
		t.X, t.Y = append(t.X, 1), append(t.Y, 1)
	}
	return &event.Batch{T: epoch, Touch: t}
}

func TestACycleClosesWhenTheDevicesTimePassesItsEndByTheLateness(t *testing.T) {
	d := new(device)
	d.add(scores(14.999, 0), scores(15, 20.999), scores(3)).saw(t, "")
	d.add(scores(21)).saw(t, "0[0 3 14.999]")
	if d.add(scores(14, 22)); !d.outcome.Late || !d.outcome.Held {
		t.Errorf("a partly late batch gave %+v", d.outcome)
	}
	d.add(scores(86400)).flush().saw(t, "15[15 20.999 21 22] 86400[86400]")
}

func TestQuietOnTheLogsClockClosesCycles(t *testing.T) {
	d := new(device).at(1000, scores(1, 16))
	d.Advance(config, epoch+1_019_999, d)
	d.at(1019, scores(1, 16)).saw(t, "") // a repeat does not put it off
	d.Advance(config, epoch+1_020_000, d)
	d.saw(t, "0[1] 15[16]")
	if _, open := d.Needs(); open {
		t.Error("a record is still held")
	}
	new(device).at(1000, scores(1)).at(1020, scores(2, 16)).flush().saw(t, "0[1] 15[16]")
}

func TestNoDeviceHoldsACycleOpenWithoutBound(t *testing.T) {
	d := new(device)
	for i := range 8 {
		d.at(1000+10*float64(i), events(event.Event{Type: event.App}, float64(i)))
	}
	d.saw(t, "0[0 1 2 3 4 5]")

	flood := new(device)
	for i := range 5000 {
		flood.add(events(event.Event{Type: event.Score, Value: float64(i)}, 1))
	}
	if len(flood.cycles) != 1 || len(flood.Held) != 0 {
		t.Errorf("%d cycles closed, and %d records are held", len(flood.cycles), len(flood.Held))
	}
}

func TestSamplesAreIdentifiedByTimeAndContent(t *testing.T) {
	accel := func(t int64, dt []int32, x ...float32) *event.Batch {
		return &event.Batch{T: epoch + t, Accel: &event.Series{DT: dt, X: x, Y: slices.Clone(x), Z: slices.Clone(x)}}
	}
	got := new(device).add(accel(20, []int32{20, 0, 0}, 4, 2, 3), accel(0, []int32{0, 20}, 1, 2)).flush().cycles[0].Accel
	if !slices.Equal(got.DT, []int32{0, 20, 20, 40}) || !slices.Equal(got.Z, []float32{1, 2, 3, 4}) {
		t.Errorf("got %+v", got)
	}
}

func TestAStrokeBelongsToTheCycleInWhichItEnds(t *testing.T) {
	d := new(device).add(
		touches("up@10", "move@20", "down@30", "down@1000", "up@1100", "move@1100", "down@2000", "cancel@2100", "up@2200"),
		touches("down@14000/1", "down@14500", "up@14600/1", "move@14900"), touches("up@15200"),
		touches("down@16000"), touches("up@29000"), // its up was lost, and this is another's
	).flush()
	var got []string
	for _, c := range d.cycles {
		for _, s := range c.Strokes {
			got = append(got, fmt.Sprint(seconds(c.Start), ":", s.Points[0].DT, "..", s.Points[len(s.Points)-1].DT, "/", len(s.Points)))
		}
	}
	if want := []string{"0:1000..1100/2", "0:14000..14600/2", "15:-500..200/3"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAPasscodeClosesEarlierCyclesAndActsAtOnce(t *testing.T) {
	new(device).add(scores(14, 16), wrong(17), scores(18)).flush().saw(t, "0[14] wrong@17 15[16 18]")
	new(device).add(scores(14, 16), correct(17), scores(16.5, 18)).flush().saw(t, "0[14] correct@17 15[18]")

	together := scores(1, 16, 100)
	together.Events = append(together.Events, correct(17).Events...)
	new(device).add(together).flush().saw(t, "0[1] correct@17 90[100]")
}

func TestARepeatedOrStalePasscodeDoesNothing(t *testing.T) {
	again := correct(5)
	again.Events = append(again.Events, scores(6).Events...)
	new(device).add(correct(5), correct(5), again, wrong(4), wrong(7), wrong(7)).saw(t, "correct@5 wrong@7")
	new(device).add(scores(1, 21), correct(14), wrong(13), correct(15)).saw(t, "0[1] wrong@13 correct@15")
	new(device).add(wrong(9), correct(8)).saw(t, "wrong@9")
	// A cycle that gave no score decided nothing, and one that closed early only
	// decided up to the device's time.
	new(device).add(touches("down@1000", "move@21000"), correct(5)).saw(t, "0[] correct@5")
	new(device).at(1000, scores(1)).at(1030, correct(2)).saw(t, "0[1] correct@2")

	d := new(device)
	for i := range 100 {
		d.add(correct(float64(i)))
	}
	if d.log = nil; len(d.Credentials) > 32 {
		t.Errorf("%d credentials are kept", len(d.Credentials))
	}
	d.add(scores(200), scores(1), scores(2), scores(3), correct(4), correct(98)).saw(t, "195[200]")
}

func TestTimeAheadOfTheLogIsCorrected(t *testing.T) {
	d := new(device).at(0, scores(3600))
	if d.outcome.Ahead != time.Hour || d.outcome.Trouble != window.RunsFast {
		t.Errorf("got %+v", d.outcome)
	}
	if d.at(16, correct(3616)); d.outcome.Ahead == 0 || d.outcome.Trouble != "" {
		t.Errorf("the second time, got %+v", d.outcome)
	}
	d.at(17, scores(3617)).flush().saw(t, "0[0] correct@16 15[17]")

	// Of a batch that is on time, an event far ahead is moved, and a sample is dropped.
	b := scores(1, 9000)
	b.Touch = touches("down@1000", "up@9000000").Touch
	if d = new(device).at(2, b); !slices.Equal(d.outcome.Early.Names(), []string{"touch"}) {
		t.Errorf("got %+v", d.outcome)
	}
	d.flush().saw(t, "0[1 2]")
}

func TestAClockThatWasSetBackDoesNotEscape(t *testing.T) {
	d := new(device).add(scores(9000), scores(1), scores(16))
	if d.add(scores(31)); d.outcome.Trouble != window.SetBack {
		t.Errorf("got %+v", d.outcome)
	}
	d.add(scores(46), correct(61), scores(62)).flush().saw(t, "9000[9000] 9015[9016]? 9030[9031]? correct@9046 9045[9047]")

	// The same batches again, or stragglers between live ones, are no such thing.
	d = new(device).add(scores(1), scores(16), scores(31), scores(46), scores(900))
	d.add(scores(1), scores(16), scores(31), scores(46), scores(2), scores(3), scores(901), scores(4)).flush()
	d.saw(t, "0[1] 15[16] 30[31] 45[46] 900[900 901]")

	// Nor is a backlog that the passcode has overtaken.
	new(device).add(scores(1), correct(900), scores(16), scores(31), scores(46), scores(61)).flush().saw(t, "0[1] correct@900")
}

func TestDataCannotStayLateForLong(t *testing.T) {
	for name, c := range map[string]struct {
		from, speed     float64
		notices, cycles int
	}{
		"a clock set back to before a passcode": {3600, 1, 1, 40},
		"a clock that stands still":             {3600, 0, 1, 40},
		"a backlog that is catching up":         {3600, 10, 0, 0},
	} {
		d, notices := new(device).at(0, scores(0)).at(36000, correct(36000)), 0
		d.cycles = nil
		for i := range 120 {
			b := scores(c.from + c.speed*5*float64(i))
			b.Events[0].Value = float64(i) / 120
			if d.at(36060+5*float64(i), b).outcome.Trouble != "" {
				notices++
			}
		}
		if d.flush(); notices != c.notices || len(d.cycles) != c.cycles {
			t.Errorf("%s: %d notices and %d cycles", name, notices, len(d.cycles))
		}
	}
}

func TestAnOldBacklogCannotLiftALock(t *testing.T) {
	d := &device{locked: true}
	d.add(scores(9000), scores(1), scores(16), scores(31), correct(40), correct(9001)).saw(t, "9000[9000] correct@9016")
}

// upload draws a batch of anything, near a time.
func upload(t *rapid.T, now int64) *event.Batch {
	b := &event.Batch{T: epoch + now}
	times := rapid.SliceOfN(rapid.Int32Range(0, 5000), 0, 4)
	if dt := times.Draw(t, "accel"); len(dt) > 0 {
		x := rapid.SliceOfN(rapid.Float32Range(0, 1), len(dt), len(dt)).Draw(t, "x")
		b.Accel = &event.Series{DT: dt, X: x, Y: slices.Clone(x), Z: slices.Clone(x)}
	}
	var samples []string
	for _, dt := range times.Draw(t, "touch") {
		samples = append(samples, fmt.Sprint(rapid.SampledFrom([]string{"down", "move", "up"}).Draw(t, "action"), "@", dt, "/", dt%2))
	}
	if len(samples) > 0 {
		b.Touch = touches(samples...).Touch
	}
	for _, dt := range times.Draw(t, "events") {
		kind := rapid.IntRange(0, 12).Draw(t, "kind")
		b.Events = append(b.Events, event.Event{DT: dt, Type: map[bool]event.Type{true: event.Passcode, false: event.Score}[kind > 10], OK: kind == 12})
	}
	b.Until = rapid.Ptr(rapid.Int32Range(-20_000, 40_000), true).Draw(t, "until")
	return b
}

func untidyLog(t *rapid.T) (records []window.Record) {
	var now, logTime int64 = 0, epoch
	for i := range rapid.IntRange(1, 40).Draw(t, "records") {
		now += rapid.SampledFrom([]int64{5000, 5000, 5000, 5000, 0, -5000, 40_000, -90_000, 400_000}).Draw(t, "step")
		logTime += rapid.SampledFrom([]int64{5000, 5000, 0, 19_000, 25_000}).Draw(t, "pause")
		records = append(records, window.Record{Batch: upload(t, now), Offset: int64(i), LogTime: logTime})
	}
	return records
}

func own(r window.Record) window.Record {
	r.Batch = r.Batch.Clone()
	return r
}

func same(t *rapid.T, a, b *device) {
	if a.flush(); !slices.Equal(a.log, b.flush().log) || !reflect.DeepEqual(a.cycles, b.cycles) {
		t.Fatalf("one saw %q, the other %q", a.log, b.log)
	}
}

func TestAStoredWindowCarriesOnAsIfNothingHappened(t *testing.T) {
	seeded.Check(t, 400, func(t *rapid.T) {
		records, steady, crashing := untidyLog(t), new(device), new(device)
		for i, r := range records {
			steady.Add(config, own(r), steady)
			if rapid.Bool().Draw(t, "idle early") && r.LogTime >= crashing.Deadline(config) {
				crashing.flush()
			}
			crashing.Add(config, own(r), crashing)

			text, _ := json.Marshal(crashing.State)
			crashing.State = window.State{}
			if err := json.Unmarshal(text, &crashing.State); err != nil {
				t.Fatal(err)
			}
			if from, open := crashing.Needs(); open {
				for _, again := range records[from : i+1] {
					crashing.Restore(config, own(again))
				}
			}
		}
		same(t, steady, crashing)
	})
}

func TestUploadingABatchTwiceChangesNothing(t *testing.T) {
	seeded.Check(t, 400, func(t *rapid.T) {
		records, once, twice := untidyLog(t), new(device), new(device)
		for i, r := range records {
			r.LogTime += 1e9 // so that no batch is refused the first time and taken the second
			once.Add(config, own(r), once)
			twice.Add(config, own(r), twice)
			r.Batch = records[rapid.IntRange(0, i).Draw(t, "repeat")].Batch
			twice.Add(config, own(r), twice)
		}
		same(t, once, twice)
	})
}
