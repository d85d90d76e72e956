package main

import (
	"cmp"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/app/service"
)

// settingFlags are those named after a key of the configuration.
var settingFlags = []string{"stream", "output", "state", "data-dir", "log-level", "nats-listen", "http", "ingest", "mqtt-listen"}

func addSettings(root *cobra.Command) {
	defaults, flags := config.Defaults(), root.PersistentFlags()
	flags.String("config", "", "read settings from this YAML `file`")
	flags.String("stream", "", "the broker's `URL`: nats://host:port or kafka://host:port (default: embedded)")
	flags.String("output", "", "the `URL` of another broker for the events (default: as --stream)")
	flags.String("state", "", "the store's `URL`: redis://host:port (default: embedded)")
	flags.String("data-dir", defaults.DataDir, "the `folder` of the embedded broker and store")
	flags.String("log-level", defaults.LogLevel, "the least `level` to log: debug, info, warn or error")
	_ = root.MarkPersistentFlagFilename("config", "yaml", "yml")
	_ = root.MarkPersistentFlagDirname("data-dir")
	_ = root.RegisterFlagCompletionFunc("log-level", choices("debug", "info", "warn", "error"))
}

func choices(words ...string) cobra.CompletionFunc {
	return cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)
}

// loadConfig reads the settings, with the file given or else that of --config.
func loadConfig(cmd *cobra.Command, file string) (*config.Config, error) {
	given := map[string]string{}
	for _, name := range settingFlags {
		if flag := cmd.Flag(name); flag != nil && flag.Changed {
			given[strings.ReplaceAll(name, "-", "_")] = flag.Value.String()
		}
	}
	return config.Load(cmp.Or(file, cmd.Flag("config").Value.String(), os.Getenv("BUBBLEMAP_CONFIG")), os.Getenv, given)
}

// withClient loads the settings for a command, and closes what it opens.
func withClient(run func(cmd *cobra.Command, args []string, c *service.Client) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		settings, err := loadConfig(cmd, "")
		if err != nil {
			return err
		}
		client := &service.Client{Config: settings, Log: settings.Logger(cmd.ErrOrStderr())}
		defer client.Close()
		return run(cmd, args, client)
	}
}
