package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/internal/app/service"
	"github.com/bubblemap/bubblemap/internal/lab/bench"
)

func newBenchCommand() *cobra.Command {
	var o bench.Options
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure how many phones this machine can serve",
		Long: `Measure the service, with all five schemes and the shipped defaults: from HTTPS to
the event, and draining a backlog against a consumer that does nothing. It starts
its own brokers. Redis is started too, unless --state names one, in which the
benchmark uses and deletes keys of its own.

At the default size, allow an hour, 10 GB of memory and 8 GB of disk.`,
		Args: cobra.NoArgs,
		RunE: withClient(func(cmd *cobra.Command, _ []string, c *service.Client) error {
			o.State, o.Stage = c.Config.State, func(name string) { note(cmd, "%s…", name) }
			report, err := bench.Run(cmd.Context(), o)
			if err != nil {
				return err
			} else if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(report)
			}
			return printBench(cmd.OutOrStdout(), report)
		}),
	}
	cmd.Flags().IntVar(&o.Devices, "devices", 10_000, "the number of active devices")
	cmd.Flags().IntVar(&o.Cycles, "cycles", 5, "how many cycles of each are timed")
	cmd.Flags().BoolVar(&o.Quick, "quick", false, "measure only the main rows of https, backlog and operators")
	cmd.Flags().StringSliceVar(&o.Only, "only", nil, "measure only these `parts`: "+strings.Join(bench.Parts(), ", "))
	cmd.Flags().StringVar(&o.Beside, "beside", "", "also upload to this other bubblemap `program`, such as an earlier release")
	cmd.Flags().StringVar(&o.Recordings, "recordings", "", "copy the devices from the recordings in this `folder`, or in its enrol and test")
	cmd.Flags().StringSliceVar(&o.Kafka, "kafka", nil, "also measure on the Kafka brokers at these `addresses`, in topics that are deleted afterwards")
	_ = cmd.MarkFlagDirname("recordings")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the figures as JSON")
	return cmd
}

func printBench(w io.Writer, r bench.Report) error {
	fmt.Fprintf(w, "%d devices on %d cores, with models of %d KB\n\n", r.Devices, r.Cores, r.ModelBytes>>10)
	if err := cmp.Or(printUploads(w, r), printBacklogs(w, r)); err != nil {
		return err
	}
	if r.StepShare > 0 {
		fmt.Fprintf(w, "BubbleMap's step takes %.2f%% of the processor time.\n", 100*r.StepShare)
	}
	if r.ActiveBytes > 0 {
		fmt.Fprintf(w, "An active device takes %.0f KB, and an idle one %.1f KB.\n", r.ActiveBytes/1024, r.IdleBytes/1024)
	}
	if c := r.Connections; c.Held > 0 {
		fmt.Fprintf(w, "Each of %d idle connections of %s takes %.0f KB, and %.0f KB of resident memory.\n", c.Held, c.Protocol, c.LiveBytes/1024, c.ResidentBytes/1024)
	}
	if r.LatencyLoad > 0 {
		fmt.Fprintf(w, "At %.0f%% load a passcode takes %.1f ms, and %.1f ms at the 99th percentile. A bare relay takes %.1f and %.1f ms.\n",
			100*r.LatencyLoad/r.Pipeline, r.Passcode.Median, r.Passcode.P99, r.BareRelay.Median, r.BareRelay.P99)
	}
	return nil
}

func printUploads(w io.Writer, r bench.Report) error {
	if r.HTTPS.Rate == 0 {
		return nil
	}
	table := newTable(w, "\tPROTOCOL\tBYTES/CYCLE\tCYCLES/S\tPROCESSOR µS/CYCLE\tPHONES/CORE\tAGAINST")
	for _, row := range []struct {
		name string
		bench.Upload
	}{
		{"https", r.HTTPS}, {"https_once_a_cycle", r.HTTPSOnce}, {"https_http1", r.HTTPS1}, {"https_floats", r.HTTPSFloats}, {"https_beside", r.HTTPSBeside},
	} {
		against := ""
		if base := r.HTTPSBeside.Micros; base > 0 {
			against = fmt.Sprintf("%.0f%% of https_beside", 100*row.Micros/base)
		}
		if row.Rate > 0 {
			fmt.Fprintf(table, "%s\t%s\t%.0f\t%.0f\t%.0f\t%.0f\t%s\n", row.name, row.Protocol, row.Bytes, row.Rate, row.Micros, 15e6/row.Micros, against)
		}
	}
	defer fmt.Fprintln(w)
	return table.Flush()
}

func printBacklogs(w io.Writer, r bench.Report) error {
	if r.Operators+r.Pipeline+r.Tenth+r.PipelineKafka+r.PipelineJSON+r.ExternalOnly == 0 {
		return nil
	}
	table := newTable(w, "\tCYCLES/S\tPHONES\tAGAINST")
	for _, row := range []struct {
		name, against string
		rate, base    float64
	}{
		{"operators", "", r.Operators, 0},
		{"bare_consumer", "", r.BareConsumer, 0},
		{"conventional", "bare_consumer", r.Conventional, r.BareConsumer},
		{"pipeline", "bare_consumer", r.Pipeline, r.BareConsumer},
		{"pipeline_packed", "bare_consumer", r.PipelinePacked, r.BareConsumer},
		{"pipeline_json", "bare_consumer", r.PipelineJSON, r.BareConsumer},
		{"pipeline_kafka (kfake)", "bare_consumer", r.PipelineKafka, r.BareConsumer},
		{"pipeline_apache_kafka", "bare_consumer", r.PipelineApacheKafka, r.BareConsumer},
		{"tenth_of_devices", "pipeline", r.Tenth, r.Pipeline},
		{"tenth_with_tenfold_backlog", "tenth_of_devices", r.TenthBacklog, r.Tenth},
		{"redis_commits", "", r.RedisCommits, 0},
		{"external_only", "redis_commits", r.ExternalOnly, r.RedisCommits},
	} {
		if row.rate > 0 && row.base > 0 {
			fmt.Fprintf(table, "%s\t%.0f\t%.0f\t%.0f%% of %s\n", row.name, row.rate, 15*row.rate, 100*row.rate/row.base, row.against)
		} else if row.rate > 0 {
			fmt.Fprintf(table, "%s\t%.0f\t\t\n", row.name, row.rate)
		}
	}
	defer fmt.Fprintln(w)
	return table.Flush()
}
