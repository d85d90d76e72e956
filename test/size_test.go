package test

import (
	"bytes"
	"cmp"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/lab/simulate"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

var measured = flag.String("measure", "", "the `binary` for BenchmarkRedisPerDevice, in place of this build")

// BenchmarkRedisPerDevice reports Redis's MEMORY USAGE by table, for simulated devices
// that enrol by themselves with the defaults, and then learn until their slots are full.
func BenchmarkRedisPerDevice(b *testing.B) {
	const devices, days, uploadsPerMinute = 6, 14, 12
	server, dir := testenv.StartRedis(b), b.TempDir()
	client := redis.NewClient(&redis.Options{Addr: testenv.Address(server.Port)})
	defer client.Close()
	command := []string{cmp.Or(*measured, binary), "--data-dir", dir, "--state", server.URL(), "--stream", testenv.StartNATS(b, nil).ClientURL()}
	address := testenv.Address(testenv.FreePort(b))
	w := &worker{testenv.Start(b, nil, slices.Concat(command, []string{"run", "--http", address})...), "http://" + address}
	testenv.Eventually(b, w.ready)

	// tables returns the bytes and the entries of each of the partitions' tables.
	tables := func() (size, entries map[string]int64) {
		size, entries = map[string]int64{}, map[string]int64{}
		keys, err := client.Keys(b.Context(), "bubblemap:{*").Result()
		testenv.Must(b, err)
		for _, key := range keys {
			if table := strings.Split(key, ":")[2]; table != "lease" && table != stored.Checkpoints {
				size[table] += client.MemoryUsage(b.Context(), key, 0).Val()
				entries[table] += client.HLen(b.Context(), key).Val()
			}
		}
		return size, entries
	}
	phones := simulate.Fleet(devices, 1, time.Now().Add(-(days+1)*24*time.Hour))
	// use publishes a sitting a day, and returns when the store has been still for a while.
	use := func(sittings, minutes int) map[string]int64 {
		var recording bytes.Buffer
		for range sittings {
			for _, p := range phones {
				recording.WriteString(line(p.Recover()))
				for range minutes * uploadsPerMinute {
					recording.WriteString(line(p.Next()))
				}
				p.Now += (24 * time.Hour).Milliseconds()
			}
		}
		path := filepath.Join(dir, "sittings.jsonl")
		testenv.Must(b, os.WriteFile(path, recording.Bytes(), 0o600))
		if out, err := exec.CommandContext(b.Context(), command[0], slices.Concat(command[1:], []string{"publish", path})...).CombinedOutput(); err != nil {
			b.Fatalf("%v\n%s", err, out)
		}
		for was := ""; ; time.Sleep(6 * time.Second) {
			size, entries := tables()
			if now := fmt.Sprint(size); now != was {
				was = now
				continue
			}
			if entries[stored.Models] < devices {
				b.Fatalf("not every device has a model: %v\n%s", entries, w.Log())
			}
			b.Logf("bytes %v in entries %v", size, entries)
			return size
		}
	}
	report := func(stage string, size map[string]int64) {
		var all int64
		for _, n := range size {
			all += n
		}
		for name, n := range map[string]int64{"": all, "-samples": size[stored.Samples], "-models": size[stored.Models]} {
			b.ReportMetric(float64(n)/devices/1000, "KB-"+stage+name)
		}
	}
	report("enrolled", use(1, 30))
	report("learnt", use(days, 5))
	b.ReportMetric(0, "ns/op")
}
