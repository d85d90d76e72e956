package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/intake/importer"
)

func newImportCommand() *cobra.Command {
	o := importer.Options{Units: map[string]string{}, Columns: map[string]string{}}
	cmd := &cobra.Command{
		Use:   "import FORMAT PATH --user USER --device DEVICE",
		Short: "Make a recording from another app's files",
		Long: `Print a recording made from another app's files. FORMAT is one of:

  sensor-logger  a zip, its folder, or a JSON export
  phyphox        a zip, its folder, or one CSV file
  owntracks      a .rec file, JSON lines or JSON, or a folder of them
  csv            any table; name its columns by title or by number from 1

PATH may be - for standard input. What is left out or mended is told on standard
error. If the input is ambiguous, nothing is printed and the error names a flag.`,
		Example: `  bubblemap import sensor-logger walk.zip --user alice --device phone > alice.jsonl
  bubblemap import csv imu.csv --user alice --device phone \
    --time uptime --time-unit ns --start 2025-06-19T21:36:15Z --accel x,y,z --accel-unit g`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) != 2 {
				return fmt.Errorf("name a format and a path; see `%s --help`", cmd.CommandPath())
			}
			return nil
		},
	}
	limited := addImportFlags(cmd, &o)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		o.Format, o.Path, o.Now, o.Stdin = strings.ToLower(args[0]), args[1], time.Now(), cmd.InOrStdin()
		for _, flag := range limited {
			if cmd.Flags().Changed(flag.name) && !slices.Contains(flag.formats, o.Format) {
				return fmt.Errorf("--%s is for %s, not %s", flag.name, strings.Join(flag.formats, " and "), o.Format)
			}
		}
		return runImport(cmd, o)
	}
	return cmd
}

// formatFlag is a flag that only some formats take.
type formatFlag struct {
	name    string
	formats []string
}

func addImportFlags(cmd *cobra.Command, o *importer.Options) (limited []formatFlag) {
	flags := cmd.Flags()
	flags.SortFlags = false
	only := func(name, usage string, formats ...string) string {
		limited = append(limited, formatFlag{name, formats})
		return usage + " (" + strings.Join(formats, ", ") + ")"
	}
	text := func(into *string, name, usage string, formats ...string) {
		flags.StringVar(into, name, "", only(name, usage, formats...))
	}
	entry := func(into map[string]string, key, name, usage string, formats ...string) {
		flags.Func(name, only(name, usage, formats...), func(value string) error {
			into[key] = value
			return nil
		})
	}
	tables := []string{"sensor-logger", "phyphox", "csv"}
	flags.StringVar(&o.User, "user", "", "the `id` of the person who carried the phone")
	flags.StringVar(&o.Device, "device", "", "the `id` of the phone")
	flags.StringVar(&o.DeviceKind, "device-kind", "", "the phone's `model`, in place of what the files say")
	flags.StringVar(&o.Zone, "zone", "", "the phone's time `zone`, such as +02:00 or Europe/Berlin")
	flags.BoolVar(&o.KeepOldDates, "keep-old-dates", false, "do not move fixes that seem 1,024 weeks back")
	text(&o.Platform, "platform", "the `system` whose signs the files have: android, ios or standard", "sensor-logger", "csv")
	text(&o.Start, "start", "the `time` at which a relative clock's recording began", "phyphox", "csv")
	text(&o.Decimal, "decimal", "the decimal `mark`: point or comma", tables...)
	entry(o.Units, "accel", "accel-unit", "the `unit` of acceleration and gravity: m/s2, g or mg", tables...)
	entry(o.Units, "gyro", "gyro-unit", "the gyroscope's `unit`: rad/s or deg/s", tables...)
	entry(o.Units, "mag", "mag-unit", "the magnetometer's `unit`: uT, nT or gauss", tables...)
	entry(o.Units, "angle", "angle-unit", "the `unit` of orientation: rad or deg", tables...)
	entry(o.Units, "time", "time-unit", "the `unit` of time: s, ms, us or ns", "csv")
	text(&o.Time, "time", "the `column` of times", "csv")
	for _, flag := range importer.ColumnFlags() {
		entry(o.Columns, flag[0], flag[0], "the `columns` "+flag[1], "csv")
	}
	text(&o.Scheme, "scheme", "the `name` of the scheme that gave the scores", "csv")
	text(&o.Where, "where", "read only the rows with `column=value`", "csv")
	flags.Float32Var(&o.DPI, "dpi", 0, only("dpi", "the screen's `pixels` per inch", "csv"))
	return limited
}

func runImport(cmd *cobra.Command, o importer.Options) error {
	bar := newBar(cmd, "reading", -1, progressbar.OptionShowBytes(true))
	o.Progress = progress{bar}
	out := bufio.NewWriter(cmd.OutOrStdout())
	lines := json.NewEncoder(out)
	var samples int
	var first, last int64
	warnings, err := importer.Import(cmd.Context(), o, func(b *event.Batch) error {
		if samples == 0 {
			_ = bar.Finish()
			first = b.T
		}
		samples += b.Len()
		_, last = b.Span()
		return lines.Encode(b)
	})
	_ = bar.Finish()
	if err := out.Flush(); err != nil {
		return err
	}
	for _, warning := range warnings[:min(len(warnings), maxProblems)] {
		note(cmd, "%s", warning)
	}
	if hidden := len(warnings) - maxProblems; hidden > 0 {
		note(cmd, "%s more are not shown.", plural(hidden, "warning"))
	}
	if samples > 0 && err == nil {
		date := func(ms int64) string { return time.UnixMilli(ms).UTC().Format(time.RFC3339) }
		note(cmd, "Imported %s, from %s to %s.", plural(samples, "sample"), date(first), date(last))
	}
	return err
}
