package config

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/internal/learn/builtin"
	"github.com/bubblemap/bubblemap/stream"
)

func load(t *testing.T, text string, env, flags map[string]string) (*Config, error) {
	path := filepath.Join(t.TempDir(), "c.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path, func(name string) string { return env[name] }, flags)
}

func TestFlagsBeatVariablesWhichBeatTheFile(t *testing.T) {
	c, err := load(t, "mode: shadow\ndata_dir: file\nhttp: a:1\nwindow: {idle: 1m}\nbmap: {max_gap: 0}",
		map[string]string{
			"BUBBLEMAP_DATA_DIR": "variable", "BUBBLEMAP_HTTP": "localhost:2", "BUBBLEMAP_BMAP_LEVELS": "x, y, z",
			"BUBBLEMAP_SCHEMES_EXTERNAL": "{name: v, alpha: 0, beta: 1}", "BUBBLEMAP_ENROL_CONFIRM": "true",
		},
		map[string]string{"data_dir": "007"})
	if err != nil {
		t.Fatal(err)
	}
	rules, err := c.Rules()
	if err != nil || c.DataDir != "007" || c.HTTP != "localhost:2" || !rules.Shadow || rules.Window.Idle != time.Minute || !rules.Enrol.Confirm ||
		rules.BMap.MaxGap != 0 || !slices.Equal(rules.Levels, []string{"x", "y", "z"}) || rules.External[0].Name != "v" {
		t.Errorf("got %+v, %v", c, err)
	}
}

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	for _, text := range []string{
		"\ufeffbmap:\r\n  policy: paper\r\n", "BMap:\n  Policy: PAPER\n", "# r\xe9glages\n---\nbmap: {policy: paper}\nschemes:\n",
		"\xff\xfeb\x00m\x00a\x00p\x00:\x00 \x00{\x00p\x00o\x00l\x00i\x00c\x00y\x00:\x00 \x00p\x00a\x00p\x00e\x00r\x00}\x00",
		"mode: enforce\n---\nbmap: {policy: paper}",
	} {
		if c, err := load(t, text, nil, nil); err != nil || c.BMap.Policy != "paper" {
			t.Errorf("%q gave %v", text, err)
		}
	}
}

func TestASizeHasDecimalOrBinaryUnits(t *testing.T) {
	for text, want := range map[string]int64{"0": 0, "2000000": 2e6, "500MB": 5e8, "1.5 gb": 15e8, "'20GiB'": 20 << 30, "2TiB": 2 << 40} {
		c, err := load(t, "topics: {max_bytes: "+text+"}", map[string]string{"BUBBLEMAP_TOPICS_EVENT_MAX_BYTES": "1MiB"}, nil)
		if err != nil {
			t.Errorf("%s gave %v", text, err)
		} else if o := c.StreamOptions(nil); o.MaxBytes != want || o.EventMaxBytes != 1<<20 {
			t.Errorf("%s gave %d and %d", text, o.MaxBytes, o.EventMaxBytes)
		}
	}
}

func TestAMistakeNamesItsPlaceAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"\nbmap:\n  maxgap: 4":                        `line 3: unknown key "bmap.maxgap"; the keys here are policy, levels, max_gap`,
		"mode: enforce\nMode: shadow":                 "line 2: mode is given twice",
		"topics: {max_bytes: 20G}":                    `line 1: topics.max_bytes must be a size such as 500MB or 20GiB, not "20G"`,
		"topics: {max_bytes: -1}":                     `line 1: topics.max_bytes must be a size`,
		"topics: {max_bytes: '1,5GB'}":                `line 1: topics.max_bytes must be a size`,
		"topics: {max_bytes: 99999999TB}":             `line 1: topics.max_bytes must be a size`,
		"topics: {event_max_bytes: 500}":              "line 1: topics.event_max_bytes is 500 bytes, and must be at least 1MiB",
		"stream: kafka://k\ntopics: {max_bytes: 1GB}": "line 2: topics.max_bytes is only for NATS",
		"mode: watch":                                 `line 1: mode is "watch", and must be one of enforce, shadow`,
		"bmap: {max_gap: 2.5}":                        `line 1: bmap.max_gap must be a whole number, not "2.5"`,
		"bmap:\n theta: 0,75":                         `line 2: bmap.theta must be a number with a decimal point, not "0,75"`,
		"bmap: {theta: .nan}":                         "line 1: bmap.theta is NaN",
		"bmap: {levels: [a, b]}":                      "line 1: bmap.levels has 2, and needs at least 3",
		"bmap: {levels: [a, b, a]}":                   "line 1: bmap.levels has a name that is empty or repeated",
		"bmap: {levels: [a, b, \xe9]}":                "line 1 is not UTF-8",
		"window: {idle: 20}":                          `line 1: window.idle must be a duration such as 15s, 5m or 72h, not "20"`,
		"window: {length: 0s}":                        "line 1: window.length is 0s",
		"topics: {prefix: 'a.>'}":                     "line 1: topics.prefix is",
		"schemes: {builtin: [face]}":                  `line 1: schemes.builtin[0] is "face"`,
		"enrol: {cycles: {gait: 2}}":                  "line 1: enrol.cycles.gait is 2",
		"- a":                                         "line 1: the configuration must be keys with values",
		"bmap:\n\tpolicy: paper":                      "line 2 is indented with a tab",
		"bmap:\n  policy:":                            "line 2: bmap.policy has no value",
		"http: 0.0.0.0:80":                            "line 1: http is beyond loopback, which needs api.tokens",
		"state: postgres://u:secret@db":               "line 1: state must start with redis:// or rediss://",

		"schemes: {external: [{name: v, alpha: 0.3}]}":               "schemes.external[0] needs name, alpha and beta",
		"schemes: {external: [{name: v, alpha: 0.7, beta: 0.3}]}":    "alpha is 0.7 and beta is 0.3",
		"schemes: {external: [{name: gait, alpha: 0.3, beta: 0.7}]}": "which another scheme has",
		"schemes: {external: [{name: v, alpha: 0,3, beta: 0,7}]}":    `unknown key "schemes.external[0].3"`,
	} {
		if _, err := load(t, text, nil, nil); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
	if _, err := load(t, "", map[string]string{"BUBBLEMAP_TOPICS_PARTITIONS": "0"}, nil); err == nil || !strings.HasPrefix(err.Error(), "BUBBLEMAP_TOPICS_PARTITIONS: ") {
		t.Errorf("a bad variable gave %v", err)
	}
}

func TestEverySchemeHasAGoal(t *testing.T) {
	for _, scheme := range builtin.Schemes() {
		if Defaults().goals()[scheme.Name()].Cycles == 0 {
			t.Errorf("%s would never enrol", scheme.Name())
		}
	}
}

func TestTheManualHasEveryKey(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	for key := range Defaults().leaves() {
		if !strings.Contains(string(manual), "| `"+key+"` |") {
			t.Errorf("%s has no row", key)
		}
	}
}

func TestTheManualHasEveryTopic(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/events.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, topic := range stream.Topics() {
		if name := stream.Defaults().Name(topic); !strings.Contains(string(manual), "| `"+name+"` |") {
			t.Errorf("%s has no row", name)
		}
	}
}

func TestTheManualsExamplesAreValid(t *testing.T) {
	pages, _ := filepath.Glob("../../../docs/*.md")
	examples := 0
	for _, page := range pages {
		text, _ := os.ReadFile(page)
		for _, example := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(text, -1) {
			if _, err := load(t, string(example[1]), nil, nil); err != nil {
				t.Errorf("%s: %v", page, err)
			}
			examples++
		}
	}
	if examples == 0 {
		t.Error("there are none")
	}
}
