package importer

import (
	"archive/zip"
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/bubblemap/bubblemap/event"
)

// files are texts by their names. In them, $T stands for t0 in whole seconds.
type files map[string]string

func stamped(text string) string { return strings.ReplaceAll(text, "$T", fmt.Sprint(t0/1000)) }

func (f files) folder(t testing.TB) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range f {
		path := filepath.Join(dir, name)
		if err := cmp.Or(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(stamped(text)), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func (f files) zipped(t testing.TB) []byte {
	t.Helper()
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(f)) {
		w, err := archive.Create("recording/" + name)
		if err == nil {
			_, err = w.Write([]byte(stamped(f[name])))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := archive.Close(); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func saved(t testing.TB, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func imported(t testing.TB, o Options) (batches []*event.Batch, warnings []string, err error) {
	o.User, o.Device, o.Now = "u", "d", now
	warnings, err = Import(t.Context(), o, func(b *event.Batch) error {
		batches = append(batches, b)
		return nil
	})
	return batches, warnings, err
}

func (want outcome) checkImport(t *testing.T, o Options) []*event.Batch {
	t.Helper()
	batches, warnings, err := imported(t, o)
	want.check(t, batches, warnings, err)
	return batches
}

func (want outcome) checkText(t *testing.T, format, text string, o Options) []*event.Batch {
	t.Helper()
	o.Format, o.Path, o.Stdin = format, "-", strings.NewReader(stamped(text))
	return want.checkImport(t, o)
}

func sensorLogger(platform, standardised string) files {
	return files{
		"Metadata.csv":      "version,device name,recording timezone,platform,standardisation\n3,Pixel 9,Asia/Kolkata," + platform + "," + standardised + "\n",
		"Accelerometer.csv": "time,seconds_elapsed,z,y,x\n$T010900000,0.01,0.5,0.25,1\n$T020900000,0.02,0,0,2\n",
		"Gravity.csv":       "time,seconds_elapsed,z,y,x\n$T010900000,0.01,-8,-6,0\n$T020900000,0.02,-6,-8,0\n",
		"Location.csv":      "time,horizontalAccuracy,longitude,latitude\n$T000000000,7.5,-3.25,40.5\n",
		"Annotation.csv":    "",
	}
}

var phyphox = files{
	"Accelerometer.csv": "\"Time (s)\",\"X (m/s²)\",\"Y (m/s²)\",\"Z (m/s²)\"\n1.0E-2,1.25E-1,2.0E0,9.5E0\n2.5E0,-5.0E-1,2.0E0,9.0E0\n",
	"Raw Data.csv":      "\"Time (s)\",\"Magnetic Field x (µT)\",\"Magnetic Field y (µT)\",\"Magnetic Field z (µT)\"\n2.0E-2,2.0E1,-3.0E0,4.0E1\n",
	"meta/device.csv":   "\"property\",\"value\"\n\"deviceModel\",\"Pixel 9\"\n",
	"meta/time.csv": "\"event\",\"experiment time\",\"system time\",\"system time text\"\n" +
		"\"START\",0.0E0,1.735689600100E9,\"2025-01-01 05:30:00 UTC+05:30\"\n" +
		"\"PAUSE\",2.0E0,1.735689602100E9,\"2025-01-01 05:30:02 UTC+05:30\"\n" +
		"\"START\",2.0E0,1.735689660000E9,\"2025-01-01 05:31:00 UTC+05:30\"\n",
}

const (
	iOSSamples = "accel@10 -1 5.75 7.5; accel@20 -2 8 6; gravity@10 0 6 8; gravity@20 0 8 6; location@0 40.5 -3.25 7.5"
	// The last row is 0.5 s into the second start, at 60 s.
	phyphoxSamples = "accel@110 0.125 2 9.5; mag@120 20 -3 40; accel@60500 -0.5 2 9"
)

func encoded(e encoding.Encoding) func(string) string {
	return func(text string) string {
		out, err := e.NewEncoder().String(text)
		if err != nil {
			panic(err)
		}
		return out
	}
}

// savedAs are ways to save a file. The first ones suit JSON too.
var savedAs = []struct {
	name   string
	change func(string) string
}{
	{"as it is", strings.Clone},
	{"a byte-order mark", encoded(unicode.UTF8BOM)},
	{"UTF-16", encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM))},
	{"UTF-16 with no mark", encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM))},
	{"Windows-1252", encoded(charmap.Windows1252)},
	{"CRLF", strings.NewReplacer("\n", "\r\n").Replace},
	{"CR", strings.NewReplacer("\n", "\r").Replace},
	{"blank lines", strings.NewReplacer("\n", "\n\n \n").Replace},
	{"capitals", strings.NewReplacer("time", "TIME", ",x", ",X", "ios", "IOS", "START", "start", "true", "TRUE", "lat", "Lat", "down", "DOWN").Replace},

	{"semicolons", strings.NewReplacer(",", ";").Replace},
	{"tabs", strings.NewReplacer(",", "\t").Replace},
	{"decimal commas", strings.NewReplacer(",", ";", ".", ",").Replace},
	{"empty rows", strings.NewReplacer("\n", "\n,,,\n").Replace},
	{"full-width characters", strings.NewReplacer("(", "（", ")", "）", "5", "５").Replace},
	{"a title", func(text string) string {
		if text == "" {
			return ""
		}
		return "A walk, on the first day,,\n\n" + text
	}},
}

const savedAsJSON = 9

func TestTablesReadTheSameHoweverSaved(t *testing.T) {
	for _, c := range []struct {
		format string
		files  files
		want   string
	}{
		{"sensor-logger", sensorLogger("ios", "false"), iOSSamples},
		{"phyphox", phyphox, phyphoxSamples},
		{"csv", files{
			"a.csv": "time,gyro x (°/s),gyro y (°/s),gyro z (°/s),passcode\n$T.010,90,0,-22.5,\n$T.020,,,,true\n",
			"b.csv": "time,action,x,y\n$T000,down,1.125,20\n$T015,up,0.5,30\n",
		}, "gyro@10 1.571 0 -0.3927; down@0 1.125 20; up@15 0.5 30; passcode@20 true"},
	} {
		for _, way := range savedAs {
			t.Run(c.format+"/"+way.name, func(t *testing.T) {
				changed := files{}
				for name, text := range c.files {
					changed[name] = way.change(stamped(text))
				}
				batches := outcome{samples: c.want}.checkImport(t, Options{Format: c.format, Path: changed.folder(t)})
				if c.format != "csv" && len(batches) > 0 && (batches[0].UTCOffset != 330 || batches[0].DeviceKind != "Pixel 9") {
					t.Errorf("the offset is %d and the kind %q, want 330 and Pixel 9", batches[0].UTCOffset, batches[0].DeviceKind)
				}
			})
		}
	}
}

func TestJSONReadsTheSameHoweverSaved(t *testing.T) {
	first, second := fix("$T", "40.5"), fix(t0/1000+60, "41")
	const fixes = "location@0 40.5 -3.25 12; location@60000 41 -3.25 12"
	for name, c := range map[string]struct{ format, text, want string }{
		"rec":          {"owntracks", "2025-01-01T00:00:09Z\t*   \t" + first + "\n2025-01-01T00:01:09Z\t*   \t" + second + "\n", fixes},
		"JSON lines":   {"owntracks", first + "\n" + second, fixes},
		"a list":       {"owntracks", "[\n" + strings.ReplaceAll(first, ",", ",\n  ") + ",\n" + second + "]", fixes},
		"the Recorder": {"owntracks", `{"count":2,"data": [` + first + "," + second + `],"status":200}`, fixes},
		"an export": {"sensor-logger", `[{"sensor":"Gravity","time":"1735300000000000000","z":"0","y":"0","x":"0"},
{"sensor":"Gravity","time":"$T010000000","z":"-8","y":"-6","x":"0"},
{"sensor":"Annotation","time":"$T000000000","text":"a \"}\" in a café"},
{"sensor":"Accelerometer","time":"$T010000000","z":"0.5","y":"0.25","x":"1"},
{"sensor":"Metadata","platform":"ios","device name":null}]`, "accel@10 -1 5.75 7.5; gravity@10 0 6 8"},
	} {
		for _, way := range savedAs[:savedAsJSON] {
			t.Run(name+"/"+way.name, func(t *testing.T) {
				want := outcome{samples: c.want}
				if c.format == "sensor-logger" {
					want.warning = "line 1: gravity is all zeros"
				}
				want.checkText(t, c.format, way.change(stamped(c.text)), Options{})
			})
		}
	}
}

func with(f files, name, text string) files {
	changed := files{name: text}
	for other, text := range f {
		if other != name {
			changed[other] = text
		}
	}
	if text == "" {
		delete(changed, name)
	}
	return changed
}

func TestAppsExports(t *testing.T) {
	const (
		unsigned = "accel@10 1 -5.75 -7.5; accel@20 2 -8 -6; gravity@10 0 -6 -8; gravity@20 0 -8 -6; location@0 40.5 -3.25 7.5"
		linear   = "\"Time (s)\",\"Linear Acceleration x (m/s^2)\",\"Linear Acceleration y (m/s^2)\",\"Linear Acceleration z (m/s^2)\"\n0.01,0.1,0.1,0.1\n"
	)
	iOS, times := sensorLogger("ios", "false"), files{"meta/time.csv": phyphox["meta/time.csv"]}
	logger, phy := Options{Format: "sensor-logger"}, Options{Format: "phyphox"}
	for name, c := range map[string]struct {
		files files
		o     Options
		want  outcome
	}{
		"iOS":              {with(iOS, "__MACOSX/._Metadata.csv", "\x00\x05"), logger, outcome{samples: iOSSamples}},
		"standardised iOS": {sensorLogger("ios", "true"), logger, outcome{samples: unsigned}},
		"Android prefers its total": {
			with(sensorLogger("android", ""), "TotalAcceleration.csv", "time,z,y,x\n$T030000000,9,2,1\n"), logger,
			outcome{
				samples: "accel@30 1 2 9; gravity@10 0 -6 -8; gravity@20 0 -8 -6; location@0 40.5 -3.25 7.5",
				warning: "Accelerometer.csv: the acceleration without gravity is not used",
			},
		},
		"a sensor that is not read": {
			with(iOS, "Barometer.csv", "time,pressure\n$T000000000,1013\n"), logger, outcome{samples: iOSSamples, warning: "Barometer.csv: its name is not that of a sensor"},
		},
		"a renamed sensor":       {with(iOS, "Gyroscope (1).csv", "time,z,y,x\n$T,1,1,1\n"), logger, outcome{samples: iOSSamples, warning: "Gyroscope (1).csv: its name"}},
		"an empty sensor":        {with(iOS, "Gyroscope.csv", "\n"), logger, outcome{samples: iOSSamples, warning: "Gyroscope.csv: the file is empty"}},
		"a sensor saved as text": {with(iOS, "Gyroscope.txt", "time,z,y,x\n$T,1,1,1\n"), logger, outcome{samples: iOSSamples, warning: "Gyroscope.txt: its name does not end in .csv"}},
		"phyphox's other columns": {
			with(times, "Raw Data.csv", "Time (s),X (rad/s),Y (rad/s),Z (rad/s),Absolute (rad/s),Pressure (hPa)\n0,1,2,2,3,990\n"), phy,
			outcome{samples: "gyro@100 1 2 2", warning: `the columns ["Pressure (hPa)"] are not used`},
		},
		"phyphox's linear table, by its name": {
			with(phyphox, "Linear Accelerometer.csv", "Time (s),X (m/s^2),Y (m/s^2),Z (m/s^2)\n0.01,0.1,0.1,0.1\n"), phy,
			outcome{samples: phyphoxSamples, warning: "Linear Accelerometer.csv: the acceleration without gravity is not used"},
		},
		"JSON among tables":   {with(phyphox, "more.json", "{}"), phy, outcome{samples: phyphoxSamples, warning: "more.json: it is not a table"}},
		"no metadata":         {with(iOS, "Metadata.csv", ""), logger, outcome{err: "give --platform"}},
		"a platform is given": {with(iOS, "Metadata.csv", ""), Options{Format: "sensor-logger", Platform: "ios"}, outcome{samples: iOSSamples}},
		"a model in a code page": {
			with(iOS, "Metadata.csv", "platform,device name\nios,T\xe9l\n"), logger, outcome{samples: iOSSamples, warning: "give --device-kind"},
		},
		"two recordings": {with(iOS, "other/Metadata.csv", iOS["Metadata.csv"]), logger, outcome{err: "one at a time"}},
		"times rounded by a spreadsheet": {
			with(iOS, "Gravity.csv", "time,z,y,x\n1.73569E+18,9,1,1\n1.73569E+18,9,1,2\n"), logger,
			outcome{err: `Gravity.csv: line 3: time "1.73569E+18" is the same in two rows and has lost its last digits`},
		},
		"phyphox":                 {phyphox, phy, outcome{samples: phyphoxSamples}},
		"phyphox's other tables":  {with(phyphox, "Light.csv", "Time (s),Illuminance (lx)\n1,2\n"), phy, outcome{samples: phyphoxSamples, warning: "the file is left out"}},
		"phyphox without gravity": {with(times, "Raw Data.csv", linear), phy, outcome{warning: "cannot give accel", err: "no usable samples"}},
		"phyphox's NaN padding": {
			with(times, "Gyroscope.csv", "Time (s),X (rad/s),Y (rad/s),Z (rad/s)\n0,1,2,3\nNaN,NaN,NaN,NaN\nNaN,NaN,NaN,NaN\n"), phy,
			outcome{samples: "gyro@100 1 2 3", warning: `line 3: Time (s) "NaN" is not a number`},
		},
		"phyphox with no start": {with(phyphox, "meta/time.csv", ""), phy, outcome{err: "--start"}},
		"phyphox with a given start": {
			with(phyphox, "meta/time.csv", ""), Options{Format: "phyphox", Start: "2025-01-01T01:00:01+01:00"},
			outcome{samples: "accel@1010 0.125 2 9.5; accel@3500 -0.5 2 9; mag@1020 20 -3 40"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			for _, c.o.Path = range []string{c.files.folder(t), saved(t, "export", c.files.zipped(t))} {
				c.want.checkImport(t, c.o)
			}
		})
	}
}

func TestOneTableFindsTheMetadataBesideIt(t *testing.T) {
	outcome{samples: "mag@120 20 -3 40"}.checkImport(t, Options{Format: "phyphox", Path: filepath.Join(phyphox.folder(t), "Raw Data.csv")})
	outcome{samples: "gravity@10 0 6 8; gravity@20 0 8 6"}.checkImport(t,
		Options{Format: "sensor-logger", Path: filepath.Join(sensorLogger("ios", "").folder(t), "Gravity.csv")})
}

func TestOwnTracksFiles(t *testing.T) {
	const both = "location@0 40.5 -3.25 12; location@60000 41 -3.25 12"
	first, second := fix("$T", "40.5")+"\n", fix(t0/1000+60, "41")+"\n"
	for name, c := range map[string]struct {
		text string
		want outcome
	}{
		"an old fix again, altered": {first + second + fix("$T", "40.50001"), outcome{samples: both, warning: "repeats an earlier one"}},
		"a message 51 times":        {strings.Repeat(first, 51) + second, outcome{samples: both, warning: "and 49 more"}},
		"1,024 weeks back":          {fix(t0/1000-619_315_200, "40.5") + second, outcome{samples: both, warning: "line 1: the fix is dated 1,024 weeks back"}},
		"hours of backlog":          {fix(t0/1000+6*3600, "42") + second + first, outcome{samples: both + "; location@21600000 42 -3.25 12"}},
		"a line cut at a value":     {first[:26] + "\n" + first + second, outcome{both, "cut short", "line 1: the object is cut short; everything else"}},
		"a list cut short":          {"[" + first + "," + second, outcome{both, "cut short", "cut short"}},
		"another type":              {first + second + `{"_type":"transition"}`, outcome{samples: both, warning: `line 3: _type "transition" is not location`}},
		"a mistyped type":           {first + second + `{"_type":"location."}`, outcome{samples: both, warning: `line 3: _type "location." is unknown`}},
		"text that is not JSON":     {"Trips\n" + first + second, outcome{samples: both, warning: "line 1: the line has text"}},
	} {
		t.Run(name, func(t *testing.T) { c.want.checkText(t, "owntracks", c.text, Options{}) })
	}
}

func TestOptionsAreChecked(t *testing.T) {
	for want, o := range map[string]Options{
		"--platform is":          {Platform: "palm"},
		"--dpi is 3":             {DPI: 3},
		"--decimal is":           {Decimal: "dot"},
		"give --gyro-unit as":    {Units: map[string]string{"gyro": "rpm"}},
		"--zone":                 {Zone: "+25:00"},
		"has no time zone":       {Start: "2025-01-01 00:00:00"},
		"is neither Unix time":   {Start: "yesterday"},
		"takes the columns X,Y,": {Columns: map[string]string{"accel": "a,b"}},
	} {
		t.Run(want, func(t *testing.T) { outcome{err: want}.checkText(t, "csv", "time,passcode\n$T,1\n", o) })
	}
}
