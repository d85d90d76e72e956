package event_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/bubblemap/bubblemap/event"
)

func TestWhatIsIgnoredIsNamed(t *testing.T) {
	const (
		head, pin = `{"user":"a","device":"d","t":1e12,`, `"events":[{"type":"pin","ok":true}]}`
		empty     = "the batch is empty: it has no samples and no events"
	)
	binary := string((&event.Batch{User: "a", Device: "d", T: 1e12, Events: []event.Event{{Type: event.PIN}}}).Proto())
	unknown := func(part, field string) string { return part + ": the " + field + " is unknown, and is ignored" }
	for text, want := range map[string][]string{
		everything: nil,
		binary:     nil,
		head + `"log_time":5,"Device_Kind":"k",` + pin:         nil,
		head + `"events":[]}`:                                  {empty},
		head + `"accelerometer":{"dt":[0],"x":[NaN]}}`:         {unknown("batch", `field "accelerometer"`), empty},
		head + `"gyro":{"w":[1]},"touch":{"force":[1]},` + pin: {unknown("gyro", `field "w"`), unknown("touch", `field "force"`)},
		head + `"events":[],` + pin:                            {`batch: the field "events" is given twice, and only one is used`},
		head + `"utc_offset":1,"utcOffset":2,` + pin:           {`batch: the field "utcOffset" is given twice, and only one is used`},
		head + `"events":[{"type":"pin","ok":true,"peer":"","id":7,"tries":0},{"type":"pin","ok":true,"tries":2}]}`: {
			`events: the field "id" is unknown to the type pin, and is ignored`, `events: the field "tries" is unknown to the type pin, and is ignored`,
		},
		head + `"gyro":` + series(12, "0", "0") + `,"accel":` + series(12, "0", "0.1") + "}": {
			"accel: the values show no gravity, but are kept, since a batch of under 2 s may be a fall",
		},
		binary + "\xa0\x06\x07":                     {unknown("batch", "Protobuf field 100")},
		binary + "\x4a\x02\x28\x01\x62\x02\x48\x01": {unknown("gyro", "Protobuf field 5"), unknown("touch", "Protobuf field 9")},
		binary + "\x6a\x0d\x12\x03pin\x58\x01\x42\x01x\xa0\x06\x07": {
			unknown("events", "Protobuf field 100"), `events: the field "id" is unknown to the type pin, and is ignored`,
		},
	} {
		b, got, err := event.DecodeWithWarnings([]byte(text))
		if b == nil || err != nil || !slices.Equal(got, want) {
			t.Errorf("%.200q gave %q and %v, want %q", text, got, err, want)
		}
	}
}

func TestWarningsAreBounded(t *testing.T) {
	text := `{"user":"a","device":"d","t":1e12`
	for i := range 100 {
		text += fmt.Sprintf(`,"%d%s":1`, i, strings.Repeat("x", 1000))
	}
	if _, got, _ := event.DecodeWithWarnings([]byte(text + "}")); len(got) != 18 || len(strings.Join(got, "")) > 2000 {
		t.Errorf("got %q", got)
	}
}

// swinging returns 3 s of a sensor at 50 Hz, which swings about a constant z.
func swinging(amplitude float64, z float32) *event.Series {
	s := new(event.Series)
	for i := range int32(150) {
		sin, cos := math.Sincos(float64(i) / 4)
		s.DT, s.X, s.Y, s.Z = append(s.DT, 20*i), append(s.X, float32(amplitude*sin)), append(s.Y, float32(amplitude*cos/2)), append(s.Z, z)
	}
	return s
}

func TestOnlyASensorInAnotherUnitIsLeftOut(t *testing.T) {
	for name, c := range map[string]struct {
		accel, gyro *event.Series
		flaw        string
		left        int
	}{
		"shaken":                  {swinging(30, 9.8), swinging(16, 6), "", 300},
		"shaken, with no accel":   {nil, swinging(16, 6), "", 150},
		"walking without gravity": {swinging(4.5, 0), swinging(2, 0), "accel: the values are too small to include gravity", 150},
		"held, in degrees":        {swinging(1, 9.8), swinging(16, 6), "gyro: the values are too large", 150},
	} {
		b, err := event.Decode((&event.Batch{User: "a", Device: "d", T: 1e12, Accel: c.accel, Gyro: c.gyro}).Proto())
		if b.Len() != c.left || (err == nil) != (c.flaw == "") || err != nil && !strings.HasPrefix(err.Error(), c.flaw) {
			t.Errorf("%s: %d samples are left, with %v", name, b.Len(), err)
		}
	}
}
