package importer

import (
	"slices"
	"strings"
	"testing"
)

type tableCases map[string]struct {
	text string
	o    Options
	want outcome
}

func (cases tableCases) run(t *testing.T) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) { c.want.checkText(t, "csv", c.text, c.o) })
	}
}

func unit(of, name string) Options { return Options{Units: map[string]string{of: name}} }

func columns(flag, names string) Options { return Options{Columns: map[string]string{flag: names}} }

const (
	accelHeader = "time,ax,ay,az\n"
	twoRows     = "$T000,1,2,9\n$T020,2,3,9\n"
	twoSamples  = "accel@0 1 2 9; accel@20 2 3 9"
)

// timed returns the two rows at other times.
func timed(first, second string) string {
	return accelHeader + first + ",1,2,9\n" + second + ",2,3,9\n"
}

func TestTimes(t *testing.T) {
	sinceBoot := Options{Start: "2025-01-01T00:00:00Z", Units: map[string]string{"time": "ns"}}
	tableCases{
		"seconds":      {text: timed("$T", "$T.02"), want: outcome{samples: twoSamples}},
		"milliseconds": {text: accelHeader + twoRows, want: outcome{samples: twoSamples}},
		"microseconds": {text: timed("$T000999", "$T020000"), want: outcome{samples: twoSamples}},
		"nanoseconds":  {text: timed("$T000999999", "1.73568960002E18"), want: outcome{samples: twoSamples}},
		"dates":        {text: timed("2025-01-01T00:00:00Z", "2025/1/1 01:00:00.020 +01:00"), want: outcome{samples: twoSamples}},
		"local dates":  {text: timed("2025-01-01 01:00:00", "2025-01-01 01:00:00.02"), want: outcome{err: `line 2: time "2025-01-01 01:00:00" has no time zone: give --zone`}},
		"local dates in a zone": {
			timed("2025-01-01 01:00:00", "2025-01-01 01:00:00.02"), Options{Zone: "Europe/Berlin"}, outcome{samples: twoSamples},
		},
		"a colon before the milliseconds": {timed("2025-01-01 00:00:00:000", "2025-01-01 00:00:00:020"), Options{Zone: "UTC"}, outcome{samples: twoSamples}},
		"as in a file's name":             {timed("2025-01-01_00-00-00", "2025-01-01 00-00-00_020"), Options{Zone: "UTC"}, outcome{samples: twoSamples}},
		"a colon before two digits":       {timed("2025-01-01 00:00:00:00", "2025-01-01 00:00:00:02"), Options{Zone: "UTC"}, outcome{err: "is not a whole date"}},
		// Berlin's clocks went back at 01:00 UTC on 27 October 2024, which is 5,698,800 s before t0.
		"an hour that came twice": {
			timed("2024-10-27 02:59:59", "2024-10-27 02:00:01"), Options{Zone: "Europe/Berlin"},
			outcome{samples: "accel@-5698801000 1 2 9; accel@-5698799000 2 3 9", warning: `line 2: the time "2024-10-27 02:59:59" came twice in Europe/Berlin, at +02:00 and then at +01:00`},
		},
		"that hour with its offset": {
			timed("2024-10-27 02:00:00", "2024-10-27 02:00:01"), Options{Zone: "+01:00"}, outcome{samples: "accel@-5698800000 1 2 9; accel@-5698799000 2 3 9"},
		},
		"an hour that was skipped": {
			accelHeader + "2025-03-30 02:30:00,1,1,9\n" + twoRows, Options{Zone: "Europe/Berlin"}, outcome{samples: twoSamples, warning: "the clocks skipped"},
		},
		"a start that came twice":  {"t_ms,ax,ay,az\n0,1,2,9\n", Options{Zone: "America/New_York", Start: "2024-11-03 01:30:00"}, outcome{err: "at -04:00 and then at -05:00"}},
		"a start that was skipped": {"t_ms,ax,ay,az\n0,1,2,9\n", Options{Zone: "America/New_York", Start: "2025-03-09 02:30:00"}, outcome{err: "the clocks skipped"}},
		"day or month first":       {text: timed("01/02/2025 10:00:00", "01/02/2025 10:00:01"), want: outcome{err: "with the year first"}},
		"since boot":               {text: timed("52000", "52020"), want: outcome{err: `line 2: time "52000" is not Unix time`}},
		"since boot, and like Unix milliseconds": {
			text: timed("1500000000000", "1500020000000"), want: outcome{err: "may be counted since boot: give --time-unit"},
		},
		"since boot, and like the future": {text: timed("3000000000000", "3000020000000"), want: outcome{err: "--start"}},
		"since boot, with a start":        {timed("1500000000000", "1500020000000"), sinceBoot, outcome{samples: twoSamples}},
		"since boot, with no unit":        {timed("52000", "52020"), Options{Start: "1735689600"}, outcome{err: "give --time-unit"}},
		"a unit in the heading":           {"t_us,ax,ay,az\n7,1,2,9\n20007,2,3,9\n", Options{Start: "1735689600"}, outcome{samples: twoSamples}},
		"one bad time":                    {text: accelHeader + "77,1,1,9\n" + twoRows, want: outcome{samples: twoSamples, warning: `line 2: time "77"`}},
		"a first row of zeros":            {text: accelHeader + "0,0,0,0\n" + twoRows, want: outcome{samples: twoSamples, warning: "all zeros"}},
		"a stale first row":               {text: accelHeader + "1735360000000,0,0,0\n" + twoRows, want: outcome{samples: twoSamples, warning: "all zeros"}},
		"a stale first row sets no start": {
			accelHeader + "5,0,0,0\n9000000000,1,2,9\n9020000000,2,3,9\n", sinceBoot, outcome{samples: twoSamples, warning: "all zeros"},
		},
		"repeated times": {text: timed("$T", "$T"), want: outcome{samples: "accel@0 1 2 9; accel@0 2 3 9", warning: "both are kept"}},
		"rows 51 times":  {text: accelHeader + strings.Repeat(twoRows, 51), want: outcome{samples: twoSamples, warning: "and 99 more"}},
		"hours of backlog": {
			text: timed("1735711200000", "1735711200020") + twoRows,
			want: outcome{samples: twoSamples + "; accel@21600000 1 2 9; accel@21600020 2 3 9"},
		},
		"1,024 weeks back": {text: "time,lat,lon\n2005-05-18T00:00:00Z,1,2\n", want: outcome{samples: "location@0 1 2 0", warning: "1,024 weeks"}},
		"truly that old":   {"time,lat,lon\n2005-05-18T00:00:00Z,1,2\n", Options{KeepOldDates: true}, outcome{samples: "location@-619315200000 1 2 0"}},
	}.run(t)
}

func TestUnitsAndSigns(t *testing.T) {
	const inG, spun = accelHeader + "$T,0,0.5,1\n", "time,gyro_x,gyro_y,gyro_z\n$T000,90,0,0\n$T020,0,-45,0\n"
	tableCases{
		"g, unsaid":       {text: inG, want: outcome{err: `line 2: accel "0, 0.5, 1" is near 1, not 9.8, as most samples are: if it is in g, give --accel-unit g`}},
		"g, by flag":      {inG, unit("accel", "g"), outcome{samples: "accel@0 0 4.903 9.807"}},
		"g, by heading":   {text: "time,ax [g],ay [g],az [g]\n$T,0,0.5,1\n", want: outcome{samples: "accel@0 0 4.903 9.807"}},
		"an unknown unit": {text: "time,ax (ft/s2),ay,az\n$T,0,0,32\n", want: outcome{err: `the unit "ft/s2" is unknown: give --accel-unit`}},
		"gravity removed": {text: accelHeader + "$T,0,0.1,0\n", want: outcome{err: "--linear"}},
		"gravity apart, on iOS": {
			"time,userAccelerationX(G),userAccelerationY(G),userAccelerationZ(G),gravityX(G),gravityY(G),gravityZ(G)\n$T,0.5,0,0,0,0,-1\n",
			Options{Platform: "ios"}, outcome{samples: "accel@0 -4.903 0 9.807; gravity@0 0 0 9.807"},
		},
		"iOS's sign, unsaid":   {text: accelHeader + "$T,0,-6,-8\n", want: outcome{samples: "accel@0 0 -6 -8", warning: "--platform ios"}},
		"degrees, unsaid":      {text: spun, want: outcome{err: `line 2: gyro "90, 0, 0" looks like degrees, as 2 of 2 samples do: give --gyro-unit`}},
		"degrees, by flag":     {spun, unit("gyro", "deg/s"), outcome{samples: "gyro@0 1.571 0 0; gyro@20 0 -0.7854 0"}},
		"too still to tell":    {text: "time,gyro_x,gyro_y,gyro_z\n$T,0.1,0,0\n", want: outcome{samples: "gyro@0 0.1 0 0", warning: "read in radians"}},
		"orientation, unsaid":  {text: "time,pitch,roll,azimuth\n$T,-30,0,180\n", want: outcome{err: "--angle-unit"}},
		"orientation, by flag": {"time,pitch,roll,azimuth\n$T,-30,0,180\n", unit("angle", "deg"), outcome{samples: "orientation@0 -0.5236 0 3.142"}},
		"gauss":                {"time,magx,magy,magz\n$T,0.2,0,-0.4\n", unit("mag", "gauss"), outcome{samples: "mag@0 20 0 -40"}},
	}.run(t)
}

func TestMapping(t *testing.T) {
	const xyz = "time,x,y,z\n" + twoRows
	tableCases{
		"x, y and z say nothing": {text: xyz, want: outcome{err: "line 1: no columns of samples are recognised"}},
		"by name":                {xyz, columns("accel", "X, y,z"), outcome{samples: twoSamples}},
		"by number, no header":   {twoRows, Options{Time: "1", Columns: map[string]string{"accel": "2,3,4"}}, outcome{samples: twoSamples}},
		"rows end in a semicolon": {
			"7,Walking,$T000,1,2,9;\n7,Walking,$T020,2,3,9,; \n", Options{Time: "3", Columns: map[string]string{"accel": "4,5,6"}}, outcome{samples: twoSamples, warning: "not used"},
		},
		"the same from a spreadsheet": {text: accelHeader + "$T000,1,2,\"9;\"\n$T020,2,3,9;,\n", want: outcome{samples: twoSamples}},
		"so does the header":          {text: "time ax ay az;\n$T000 1 2 9;\n$T020 2 3 9;\n", want: outcome{samples: twoSamples}},
		"a wrong name":                {"Title\n" + xyz, columns("accel", "x,y,w"), outcome{err: `line 2: no column is named "w"`}},
		"two times":                   {text: "time,timestamp,ax,ay,az\n", want: outcome{err: "choose by name or number with --time"}},
		"gyro or gravity":             {text: "time,ax,ay,az,gx,gy,gz\n$T,1,2,9,0,0,1\n", want: outcome{samples: "accel@0 1 2 9", warning: `["gx" "gy" "gz"] are not used`}},
		"a sensor a row": {
			"time,sensor,x,y,z\n$T,ACC,1,2,9\n$T,GYR,0,0,1\n", Options{Where: "sensor=acc", Columns: map[string]string{"accel": "x,y,z"}},
			outcome{samples: "accel@0 1 2 9"},
		},
		"events": {
			text: "time,score,scheme,passcode,pin\n$T000,0.25,vendor,,\n$T001,,,wrong,null\n$T002,,,,1\n",
			want: outcome{samples: "score@0 vendor 0.25; passcode@1 false; pin@2 true"},
		},
		"a score with no scheme": {text: "time,score\n$T,0.25\n", want: outcome{err: "give --scheme"}},
		"a scheme by flag":       {"time,score\n$T,0.25\n", Options{Scheme: "mine"}, outcome{samples: "score@0 mine 0.25"}},
		"a scheme's code page":   {text: "time,score,scheme\n$T,0.25,caf\xe9\n", want: outcome{err: "save the file as UTF-8"}},
		"either decimal mark": {
			text: "time;lat;lon\n$T;48,137;11,575\n",
			want: outcome{err: `standard input: line 2: lat "48,137" may have a decimal mark or a thousands separator: say which is the decimal mark with --decimal`},
		},
		"either mark, settled": {"time;lat;lon\n$T;48,137;11,575\n", Options{Decimal: "comma"}, outcome{samples: "location@0 48.137 11.575 0"}},
		"thousands":            {text: "time;magx;magy;magz\n1.735.689.600.000;1.234;0,5;−1.000,25\n", want: outcome{samples: "mag@0 1234 0.5 -1000"}},
		"bare decimal commas":  {text: accelHeader + "$T,0,1,2,5,9,5\n$T,0,2,2,5,9,5\n", want: outcome{err: "semicolons between cells"}},
	}.run(t)
}

func TestABadSampleCostsOnlyItself(t *testing.T) {
	const header, good = "time,ax,ay,az,passcode\n", "$T000,1,2,9,\n$T020,2,3,9,\n$T030,,,,0\n"
	const rest, withPasscode = twoSamples + "; passcode@30 false", twoSamples + "; passcode@10 true; passcode@30 false"
	tableCases{
		"NaN":                             {text: header + "$T010,NaN,1,9,true\n" + good, want: outcome{samples: withPasscode, warning: `line 2: ax "NaN" is not a number`}},
		"null":                            {text: header + "$T010,1,null,9,true\n" + good, want: outcome{samples: withPasscode, warning: `ay "null"`}},
		"an empty cell":                   {text: header + "$T010,1,1,,true\n" + good, want: outcome{samples: withPasscode, warning: "az is not a number"}},
		"out of range":                    {text: header + "$T010,1,1,1e30,true\n" + good, want: outcome{samples: withPasscode, warning: "out of range"}},
		"a stray quote":                   {text: header + "$T010,\"1 x,1,9,true\n" + good, want: outcome{samples: withPasscode, warning: "line 2"}},
		"a cell too few":                  {text: header + "$T010,1,9,true\n" + good, want: outcome{samples: withPasscode, warning: "more or fewer cells"}},
		"a cell too few among short rows": {text: header + "$T010,1,9,true\n" + twoRows + "$T030,,,,0\n", want: outcome{samples: withPasscode, warning: "more or fewer cells"}},
		"a cell too many":                 {text: header + "$T010,1,5,1,9,true\n" + good, want: outcome{samples: withPasscode, warning: "more or fewer cells"}},
		"a cut row is no passcode":        {text: header + good + "$T040,1", want: outcome{samples: rest, warning: "more or fewer cells"}},
		"a shifted 1 is no passcode":      {text: header + "$T010,1,5,1,1,9\n" + good, want: outcome{rest, "cells", "line 2: the row may hold a passcode"}},
		"empty cells left off":            {text: header + twoRows + "$T030,,,,0\n", want: outcome{samples: rest}},
		"a passcode with no time":         {text: header + ",,,,true\n" + good, want: outcome{rest, "time", "line 2: a passcode has no usable time"}},
		"the passcode itself":             {text: header + "$T010,,,,4711\n" + good, want: outcome{rest, "line 2", "line 2: a passcode is not true or false"}},
	}.run(t)
}

func TestTouch(t *testing.T) {
	const header = "time,action,x,y\n"
	const codes = "time,action,x,y,pointer\n$T000,0,1,1,0\n$T010,5,9,9,1\n$T020,6,8,8,1\n$T030,2,2,2,0\n$T030,1,2,2,0\n"
	tableCases{
		"two fingers": {codes, Options{Platform: "android"}, outcome{samples: "down@0 1 1 #0; down@10 9 9 #1; up@20 8 8 #1; move@30 2 2 #0; up@30 2 2 #0"}},
		"codes with the finger's index": {
			"time,action,x,y,pointer\n$T000,0,1,1,0\n$T010,261,9,9,1\n$T020,0x106,8,8,1\n$T030,1.0e+00,2,2,0\n", Options{Platform: "android"},
			outcome{samples: "down@0 1 1 #0; down@10 9 9 #1; up@20 8 8 #1; up@30 2 2 #0"},
		},
		"words with the finger's index": {
			text: "time,action,x,y,pointer\n$T010,ACTION_POINTER_DOWN(1),9,9,1\n$T020,ACTION_POINTER_2_UP,8,8,1\n", want: outcome{samples: "down@10 9 9 #1; up@20 8 8 #1"},
		},
		"iOS has no such codes": {header + "$T000,0,1,1\n$T005,259,1,1\n$T010,3,2,2\n", Options{Platform: "ios"}, outcome{samples: "down@0 1 1; up@10 2 2", warning: `"259" is not down`}},
		"codes of no name":      {text: codes, want: outcome{err: `line 2: action "0" is a code, and codes differ between phones: give --platform`}},
		"two fingers with no pointer": {
			text: header + "$T000,down,1,1\n$T010,ACTION_POINTER_DOWN,9,9\n$T020,move,2,2\n$T030,up,8,8\n$T040,up,3,3\n$T050,down,5,5\n$T060,up,6,6\n",
			want: outcome{samples: "down@0 1 1; cancel@10 9 9; down@50 5 5; up@60 6 6", warning: "a second finger"},
		},
		"a down with no up": {
			text: header + "$T000,down,1,1\n$T900,down,5,5\n$T950,up,6,6\n",
			want: outcome{samples: "down@0 1 1; down@900 5 5; up@950 6 6", warning: "at 2025-01-01T00:00:00.000Z: a finger goes down and never up"},
		},
		"a last down with no up": {text: header + "$T000,down,1,1\n", want: outcome{samples: "down@0 1 1", warning: "never up"}},
	}.run(t)
}

func TestAMissingPressureDoesNotCostTheStroke(t *testing.T) {
	batches := outcome{samples: "down@0 1 1; up@10 2 2", warning: "kept without it"}.
		checkText(t, "csv", "time,action,x,y,pressure\n$T000,down,1,1,NaN\n$T010,up,2,2,0.5\n", Options{DPI: 420})
	if got := batches[0].Touch; !slices.Equal(got.Pressure, []float32{0.5, 0.5}) || got.Size != nil || got.DPI != 420 {
		t.Errorf("got %+v, want both pressures 0.5, no size and 420 dpi", got)
	}
}
