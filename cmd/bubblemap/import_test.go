package main

import (
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/internal/intake/importer"
)

func TestImportCommand(t *testing.T) {
	const table = "uptime;a;b;c;ok\n5000;0;0;1;\n5020;NaN;0;1;true\n"
	for name, c := range map[string]struct{ args, stdout, stderr, err string }{
		"flags reach the importer": {
			args: "csv - --user alice --device phone --time uptime --time-unit ms --start 2025-01-01T01:00:00+01:00 --accel a,b,c --accel-unit g --passcode ok",
			stdout: `{"user":"alice","device":"phone","t":1735689600000,"utc_offset":60,"accel":{"dt":[0],"x":[0],"y":[0],"z":[9.80665]},` +
				`"events":[{"dt":20,"type":"passcode","ok":true}]}` + "\n",
			stderr: `standard input: line 3: a "NaN" is not a number, so the sample is left out` + "\n" +
				"Imported 2 samples, from 2025-01-01T00:00:00Z to 2025-01-01T00:00:00Z.\n",
		},
		"doubt prints nothing":  {args: "csv - --user a --device b --time uptime --passcode ok", err: "--start"},
		"no user":               {args: "csv - --device b", err: "--user is missing"},
		"no path":               {args: "csv", err: "name a format and a path"},
		"an unknown format":     {args: "gpx - --user a --device b", err: "not sensor-logger, phyphox, owntracks or csv"},
		"another format's flag": {args: "owntracks - --user a --device b --accel a,b,c", err: "--accel is for csv, not owntracks"},
	} {
		t.Run(name, func(t *testing.T) {
			var stdout, stderr strings.Builder
			cmd := newImportCommand()
			cmd.SilenceUsage, cmd.SilenceErrors = true, true
			cmd.SetArgs(strings.Fields(c.args))
			cmd.SetIn(strings.NewReader(table))
			cmd.SetOut(&stdout)
			cmd.SetErr(&stderr)
			if err := cmd.ExecuteContext(t.Context()); (err == nil) != (c.err == "") || err != nil && !strings.Contains(err.Error(), c.err) {
				t.Errorf("the error is %v, want %q", err, c.err)
			}
			if stdout.String() != c.stdout || stderr.String() != c.stderr {
				t.Errorf("got %q and %q, want %q and %q", &stdout, &stderr, c.stdout, c.stderr)
			}
		})
	}
}

func TestAdviceNamesOnlyFlagsThatTheFormatTakes(t *testing.T) {
	const axes = "time,x (m/s^2),y (m/s^2),z (m/s^2)\n"
	var o importer.Options
	limited, advised := addImportFlags(&cobra.Command{}, &o), 0
	for _, text := range []string{
		"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", `<?xml version="1.0"?>`, "a,b\n1,2\n", "time,b\n1,2\n", "time,time,t,x,y,z\n1,1,1,1,1,1\n",
		axes + "5,1,1,9\n", axes + "01/02/2025 10:00:00,1,1,9\n", axes + "1735689600,0,0,1\n", axes + "1,0,0,0.1\n",
		"time,action,x,y\n1,0,1,1\n", "time,score\n1,0.5\n", `{"_type":"location","tst":5,"lat":1,"lon":1}`,
	} {
		path := filepath.Join(t.TempDir(), "TotalAcceleration.csv")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		for _, args := range [][]string{{"sensor-logger"}, {"phyphox"}, {"phyphox", "--start=1735689600"}, {"owntracks"}, {"csv"}} {
			var said strings.Builder
			cmd := newImportCommand()
			cmd.SilenceUsage = true
			cmd.SetArgs(append(args, path, "--user=a", "--device=b"))
			cmd.SetOut(io.Discard)
			cmd.SetErr(&said)
			_ = cmd.ExecuteContext(t.Context()) // the error is printed
			words := regexp.MustCompile(`--[a-z-]+`).FindAllString(said.String(), -1)
			advised += len(words)
			for _, flag := range limited {
				if slices.Contains(words, "--"+flag.name) && !slices.Contains(flag.formats, args[0]) {
					t.Errorf("%s refuses --%s, yet says: %s", args[0], flag.name, &said)
				}
			}
		}
	}
	if advised == 0 {
		t.Error("no advice was seen")
	}
}
