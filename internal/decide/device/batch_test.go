package device_test

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/operators/bmap"
	"github.com/bubblemap/bubblemap/operators/window"
	"github.com/bubblemap/bubblemap/schemes"
)

// playback is a device that is given entries, and notes what each brought about.
type playback struct {
	*device.Device
	t   *testing.T
	out device.Output
	// levels reads as "12:behavior 2": the entry's number, the reason and the new level.
	levels  []string
	notices []string
	// times is the time on each change of level.
	times []int64
}

func newPlayback(t *testing.T) *playback {
	rules := &device.Rules{
		Window: window.Defaults(), BMap: bmap.Defaults(bmap.Balanced), Levels: []string{"full", "standard", "restricted", "locked"},
		External: []schemes.External{{Name: "vendor", Alpha: 0.3, Beta: 0.7}},
	}
	if err := rules.Prepare(); err != nil {
		t.Fatal(err)
	}
	p := &playback{t: t}
	p.Device, _ = device.Open(rules, "u", "d", new(device.State), nil, &p.out)
	return p
}

func (p *playback) play(entries ...recording.Entry) *playback {
	for _, e := range entries {
		e.Batch = e.Batch.Clone()
		p.Apply(e, p.Next)
		for _, c := range p.out.Changes {
			p.levels = append(p.levels, fmt.Sprint(p.Next, ":", c.Data.Reason, " ", c.Data.To.Level))
			p.times = append(p.times, c.Time.UnixMilli())
		}
		for _, m := range p.out.Messages {
			var n event.CloudEvent[event.Notice]
			_ = json.Unmarshal(m.Value, &n)
			if slices.Contains([]string{event.DeviceClock, event.DeviceFault, event.DeviceExploded}, n.Type) {
				p.notices = append(p.notices, strings.TrimSpace(n.Data.Reason+" "+n.Data.Channel))
			}
		}
		p.out.Reset()
	}
	return p
}

func (p *playback) noticed(want ...string) {
	p.t.Helper()
	if !slices.Equal(p.notices, want) {
		p.t.Errorf("the notices are %q, want %q", p.notices, want)
	}
}

func recorded(t *testing.T, name string) (entries []recording.Entry) {
	err := recording.Files{Paths: []string{filepath.Join("testdata", name+".jsonl")}}.Each(t.Context(), func(e recording.Entry) error {
		entries = append(entries, e)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return entries
}

func locks(levels []string) bool {
	return slices.ContainsFunc(levels, func(l string) bool { return strings.HasSuffix(l, " 4") })
}

func TestAWrongClockChangesNoLevel(t *testing.T) {
	for name, c := range map[string]struct {
		last    string
		notices []string
	}{
		"clock-corrected": {"37:passcode 1", []string{"set_back"}},
		"fast-clock":      {":passcode 1", []string{"ahead"}},
		"clock-set-ahead": {" 4", []string{"ahead", "passcode"}},
	} {
		t.Run(name, func(t *testing.T) {
			entries := recorded(t, name)
			got := newPlayback(t).play(entries...)
			got.noticed(c.notices...)
			for _, e := range entries {
				e.Batch.T = e.LogTime - 400
			}
			want := newPlayback(t).play(entries...)
			if !locks(got.levels) || !slices.Equal(got.levels, want.levels) || !strings.HasSuffix(got.levels[len(got.levels)-1], c.last) {
				t.Errorf("got %q, and on a true clock %q", got.levels, want.levels)
			}
		})
	}
}

func TestACopyOfThePasscodeThatCorrectedTheClockOpensNothing(t *testing.T) {
	entries := recorded(t, "clock-corrected")
	p, latest := newPlayback(t).play(entries...), entries[len(entries)-1]
	for range 60 {
		latest.Batch.T, latest.LogTime, latest.Batch.Events[0].Value = latest.Batch.T+5000, latest.LogTime+5000, 0.95
		p.play(latest)
	}
	passcode := entries[36]
	passcode.LogTime = latest.LogTime + 1000
	if p.play(passcode).Flush(); !p.Locked() {
		t.Errorf("got %q", p.levels)
	}
}

func TestAFixThatIsDatedAheadDelaysNoLock(t *testing.T) {
	for _, plain := range []bool{false, true} {
		ahead, onTime := recorded(t, "fix-ahead"), recorded(t, "fix-on-time")
		for i := range ahead {
			if plain {
				ahead[i].LogTime, onTime[i].LogTime = 0, 0
			}
		}
		got, want := newPlayback(t).play(ahead...), newPlayback(t).play(onTime...)
		if got.noticed(); !locks(got.levels) || !slices.Equal(got.times, want.times) {
			t.Errorf("plain %v: levels change at %v, want %v", plain, got.times, want.times)
		}
	}
}

func TestAChannelThatIsAlwaysLateIsReportedOnceAndWhenItRecovers(t *testing.T) {
	entries := recorded(t, "touch-behind")
	p := newPlayback(t).play(entries[:20]...)
	var loaded device.User
	if err := stored.Decode(stored.Encode(device.User{Devices: map[string]*device.State{"d": p.State}}), &loaded); err != nil {
		t.Fatal(err)
	}
	if cause := loaded.Devices["d"].Fault(); cause != "touch_late" {
		t.Errorf("the fault is %q", cause)
	}
	for _, e := range entries[20:] {
		e.Batch.Touch.DT = []int32{1000, 1040, 1080}
		p.play(e)
	}
	if p.noticed("late touch", "recovered touch"); p.Fault() != "" {
		t.Errorf("the fault is still %q", p.Fault())
	}
}

func TestASensorThatIsAlwaysRefusedIsReported(t *testing.T) {
	direct, relayed := newPlayback(t), newPlayback(t)
	for i := range int64(10) {
		at := 1_750_000_000_000 + 5000*i
		// The gyroscope's columns differ in length, and the magnetometer loses one sample.
		e, _ := recording.Decode(fmt.Appendf(nil, `{"user":"u","device":"d","t":%d,"gyro":{"dt":[0,20],"x":[0],"y":[0],"z":[0]},
			"mag":{"dt":[0,20],"x":[1,1e9],"y":[1,1],"z":[1,1]}}`, at), at+5000)
		again, err := recording.Decode(e.FlawedRecord(), e.LogTime)
		if err != nil {
			t.Fatal(err)
		}
		direct.play(e)
		relayed.play(again)
	}
	direct.noticed("rejected gyro")
	if want := "gyro_rejected"; direct.Fault() != want || relayed.Fault() != want {
		t.Errorf("the fault is %q, and behind a gateway %q", direct.Fault(), relayed.Fault())
	}
}

func TestLateContextIsNoSignOfAWrongClock(t *testing.T) {
	p := newPlayback(t)
	for i, e := range recorded(t, "fix-on-time") {
		p.play(e)
		for j := range 4 {
			fix := &event.Batch{T: e.Batch.T - 600_000 + int64(j), Events: []event.Event{{Type: event.Location, Lat: float64(i)}}}
			p.play(recording.Entry{Batch: fix, LogTime: e.LogTime + 1000*int64(j)})
		}
	}
	if slices.Contains(p.notices, "set_back") || !p.Locked() {
		t.Errorf("got %q and %q", p.notices, p.levels)
	}
}
