//go:build upgrade

package test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/lab/simulate"
	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

const (
	firstRelease = "c933ab8"
	lockedLevel  = 4
	// teamSize is enough users to have one in each of the four partitions.
	teamSize = 12
	// crowdSize is enough other users that each partition's tables outgrow one hash in Redis.
	crowdSize = 2400
	// untilLocked is the minutes after which a thief is locked out even by the model alone.
	untilLocked = 25
)

// buildRelease returns the path of a commit's binary.
func buildRelease(t *testing.T, commit string) string {
	dir := t.TempDir()
	archive, built := filepath.Join(dir, "source.tar"), filepath.Join(dir, "old-bubblemap")
	if out, err := exec.CommandContext(t.Context(), "git", "-C", "..", "archive", "-o", archive, commit).CombinedOutput(); err != nil {
		t.Fatalf("this test needs commit %s: run it in a clone, after `git fetch --unshallow` if that is shallow: %v\n%s", commit, err, out)
	}
	for _, command := range [][]string{{"tar", "-xf", archive}, {"go", "build", "-buildvcs=false", "-o", built, "./cmd/bubblemap"}} {
		cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
		cmd.Dir = dir
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", command, err, out)
		}
	}
	return built
}

// upgrade is a deployment of two releases. Besides the fault suite's traffic, it has
// devices whose stories are known:
//
//   - Each stage has a team of users with external scores. They are robbed in that stage,
//     and from then on their scores are the owner's, which must not open a lock.
//   - Each of the phones has sensors, and is named for what happens to it.
type upgrade struct {
	*deployment
	old    *shell
	redis  *testenv.Redis
	mdm    *receiver
	phones map[string]*simulate.Phone
	teams  []string
}

func newUpgrade(t *testing.T, release, broker string) *upgrade {
	u := &upgrade{redis: testenv.StartRedis(t), mdm: newReceiver(t), phones: map[string]*simulate.Phone{}}
	u.deployment = &deployment{stream: startBroker(t, broker).url, uploaded: map[string]bool{}}
	config := stormy + fmt.Sprintf("deliver: {webhooks: [{url: %q, secret_env: HOOK_SECRET}], breaker: {share: 0.99, least: 1000}}\n", u.mdm.URL)
	u.shell = newShell(t, config, "--stream", u.stream, "--state", u.redis.URL())
	u.old = &shell{T: t, dir: u.dir, flags: u.flags, release: release}
	names := []string{"kept", "robbed-before", "robbed-during", "robbed-after", "retrained", "enrolling"}
	for i, phone := range simulate.Fleet(len(names), 7, time.UnixMilli(epoch)) {
		phone.User, u.phones[names[i]] = names[i], phone
	}
	return u
}

// record returns a file with the next minutes of each phone's telemetry.
func (u *upgrade) record(minutes int, phones ...string) string {
	var lines strings.Builder
	for range 12 * minutes {
		for _, name := range phones {
			lines.WriteString(line(u.phones[name].Next()))
		}
	}
	return u.write("phones.jsonl", lines.String())
}

// use publishes those minutes through a release's own command.
func (u *upgrade) use(through *shell, minutes int, phones ...string) {
	through.run("publish", u.record(minutes, phones...))
}

func members(team string) (users []string) {
	for i := range teamSize {
		users = append(users, fmt.Sprint(team, "-", i))
	}
	return users
}

// stage robs a new team, and sends the owner's scores for those that were robbed before.
func (u *upgrade) stage(team string) {
	var lines strings.Builder
	for _, earlier := range u.teams {
		for _, user := range members(earlier) {
			lines.WriteString(script(user, 20*len(u.teams), 0.05, 0.05, 0.05))
		}
	}
	for _, user := range members(team) {
		lines.WriteString(theft(user, 0))
	}
	u.teams = append(u.teams, team)
	u.old.run("publish", u.write("teams.jsonl", lines.String()))
}

// changes returns each device's events by its source.
func changes(t *testing.T, lines string) map[string][]event.CloudEvent[event.Change] {
	all := map[string][]event.CloudEvent[event.Change]{}
	for line := range strings.Lines(lines) {
		var e event.CloudEvent[event.Change]
		testenv.Must(t, json.Unmarshal([]byte(line), &e))
		all[e.Source] = append(all[e.Source], e)
	}
	return all
}

func source(user string) string { return "/users/" + user + "/devices/phone" }

// awaitLocks waits until the last that the webhook has heard of each user is a lock.
func (u *upgrade) awaitLocks(users ...string) {
	u.Helper()
	testenv.Eventually(u, func() error {
		heard := changes(u.T, u.mdm.events())
		for _, user := range users {
			if events := heard[source(user)]; len(events) == 0 || events[len(events)-1].Data.To.Level != lockedLevel {
				return fmt.Errorf("the webhook has no lock of %s: %v", user, events)
			}
		}
		return nil
	})
}

// awaitModels waits until each phone has a model of its touches.
func (u *upgrade) awaitModels(phones ...string) {
	u.Helper()
	for _, name := range phones {
		testenv.Eventually(u, func() error {
			notices := u.run("events", "--topic", "device", "--user", name)
			_, enrolled, _ := strings.Cut(notices, event.DeviceEnrolled)
			return contains(enrolled, `"touchalytics"`)
		})
	}
}

// levels returns each device's level as `status` gives it, once all records are committed.
func (u *upgrade) levels(through *shell) map[string]int {
	u.Helper()
	var listed string
	testenv.Eventually(u, func() (err error) {
		var lag string
		if listed, lag, err = through.try("", "status", "--json"); err != nil || strings.Contains(lag, "catch up") {
			return errors.Join(err, errors.New(lag))
		}
		return nil
	})
	levels := map[string]int{}
	for line := range strings.Lines(listed) {
		var d struct {
			User, Device string
			Level        event.Level
		}
		testenv.Must(u, json.Unmarshal([]byte(line), &d))
		levels["/users/"+event.Escape(d.User)+"/devices/"+event.Escape(d.Device)] = d.Level.Level
	}
	return levels
}

// settle returns the levels once the workers have read every record and closed every cycle.
func (u *upgrade) settle(through *shell, workers ...*worker) map[string]int {
	u.Helper()
	u.levels(through)
	testenv.Eventually(u, func() error {
		var metrics string
		for _, w := range workers {
			text, _ := w.get("/metrics")
			metrics += text
		}
		for p := range 4 {
			if !strings.Contains(metrics, fmt.Sprintf("\nbubblemap_active_devices{partition=\"%d\"} 0\n", p)) {
				return fmt.Errorf("partition %d is not idle", p)
			}
		}
		return nil
	})
	return u.levels(through)
}

func TestARollingUpgradeFromTheFirstReleaseAndTheWayBack(t *testing.T) {
	release := buildRelease(t, firstRelease)
	for _, broker := range []string{"nats", "kafka"} {
		t.Run(broker, func(t *testing.T) {
			t.Parallel()
			u := newUpgrade(t, release, broker)
			first, second := u.runOldRelease()
			backup := u.backUp()
			workers := u.replace(first, second)
			u.useNewRelease()
			levels := u.checkUpgrade(workers)
			u.checkWayBack(u.goBack(workers, backup), levels)
		})
	}
}

// runOldRelease leaves devices enrolled, locked, and half way through enrolment.
func (u *upgrade) runOldRelease() (first, second *worker) {
	first, second = u.old.start(), u.old.start()
	u.startTraffic(1)
	u.stage("before")
	owners := []string{script("by-operator", 0, 0.05)}
	for i := range crowdSize {
		owners = append(owners, script(fmt.Sprint("crowd-", i), 0, "ok"))
	}
	u.old.run("publish", u.write("owners.jsonl", strings.Join(owners, "")))
	u.old.run("train", u.record(6, "kept", "robbed-before", "robbed-during", "robbed-after", "retrained"))
	u.use(u.old, 1, "enrolling") // four of the eight cycles of touches that it needs
	u.phones["robbed-before"].Steal()
	u.use(u.old, 10, "robbed-before")
	u.awaitLocks(append(members("before"), "robbed-before")...)
	u.awaitModels("sim-01")
	return first, second
}

func (u *upgrade) backUp() []byte {
	testenv.Must(u, u.redis.Client.Save(u.Context()).Err())
	backup, err := os.ReadFile(filepath.Join(u.redis.Dir, "dump.rdb"))
	testenv.Must(u, err)
	return backup
}

// replace follows the runbook, except that the first new worker dies once. Its
// partitions then go back to the old release.
func (u *upgrade) replace(first, second *worker) []*worker {
	u.stage("joining")
	third := u.start()
	testenv.Eventually(u, func() error {
		if third.metric("bubblemap_scored_cycles_total") == 0 {
			return errors.New("the new worker has no share of the work")
		}
		return nil
	})
	u.stage("mixed")
	u.awaitLocks(slices.Concat(members("joining"), members("mixed"))...) // so no partition has stopped
	testenv.Must(u, contains(u.run("status", "robbed-before"), "4 locked"))

	u.phones["robbed-during"].Steal()
	u.use(u.old, 1, "kept", "robbed-before", "robbed-during")
	third.Kill()
	u.stage("returned")
	testenv.Eventually(u, func() error { return contains(first.Log()+second.Log(), "from a newer release") })

	third = u.start()
	u.use(u.shell, untilLocked, "robbed-during")
	testenv.Must(u, first.Terminate())
	u.stage("leaving")
	fourth := u.start()
	u.use(u.shell, 1, "kept", "robbed-before")
	testenv.Must(u, second.Terminate())
	testenv.Eventually(u, func() error { return errors.Join(third.ready(), fourth.ready()) })
	return []*worker{third, fourth}
}

// useNewRelease goes on with what the old release began, and does what only the new one can.
func (u *upgrade) useNewRelease() {
	u.stage("after")
	u.use(u.shell, 2, "kept", "robbed-before", "enrolling")
	u.awaitModels("enrolling", "sim-02", "sim-03", "sim-04", "sim-05", "sim-06")

	u.run("retrain", "retrained", "phone")
	testenv.Eventually(u, func() error {
		return contains(u.run("events", "--topic", "device", "--user", "retrained"), "Model 2 is in force")
	})
	u.run("publish", u.write("unlock.jsonl", line(u.phones["retrained"].Recover())+script("before-0", 200, "ok")))
	u.use(u.shell, 2, "retrained")
	u.phones["retrained"].Steal()
	u.phones["robbed-after"].Steal()
	u.use(u.shell, untilLocked, "retrained", "robbed-after")
	u.run("lock", "by-operator", "phone")
	u.awaitLocks("robbed-during", "robbed-after", "retrained", "by-operator")
	testenv.Eventually(u, func() error { return contains(u.run("events", "--user", "sim-01"), `"behavior"`) }) // the traffic's first theft
	u.stopTraffic()
}

// replayed returns the events that a release makes of the whole topic by itself.
func (u *upgrade) replayed(release string) string {
	clean := newShell(u.T, stormy)
	clean.release = release
	records := slices.DeleteFunc(slices.Collect(strings.Lines(u.run("record"))), func(record string) bool {
		return release == u.old.release && strings.Contains(record, `"control":"lock"`) // which it does not know
	})
	return clean.run("replay", u.write("topic.jsonl", strings.Join(records, "")))
}

// checkUpgrade compares what was published with what is expected, and returns the devices' levels.
func (u *upgrade) checkUpgrade(workers []*worker) map[string]int {
	levels := u.settle(u.shell, workers...)
	published := u.run("events")
	u.mdm.await(u.T, published)
	u.checkSequences(changes(u.T, published), levels)

	locked := []string{"robbed-before", "robbed-during", "robbed-after", "retrained", "by-operator"}
	for _, team := range u.teams {
		locked = append(locked, members(team)...)
	}
	for _, user := range locked {
		if level, found := levels[source(user)], user == "before-0"; found && level != 1 || !found && level != lockedLevel {
			u.Errorf("%s is at level %d", user, level)
		}
	}
	if events := u.run("events", "--user", "kept"); events != "" {
		u.Errorf("an owner lost privilege:\n%s", events)
	}

	// The releases judge built-in schemes differently. On all else they agree, and a
	// phone that only one of them judged has that one's events.
	got, older, newer := byDevice(published), byDevice(u.replayed(u.old.release)), byDevice(u.replayed(binary))
	for device := range levels {
		var wants [][]string
		switch user := strings.Split(device, "/")[2]; {
		case user == "robbed-during" || strings.HasPrefix(user, "sim-"):
		case user == "robbed-before":
			wants = append(wants, older[device])
		case user == "robbed-after" || user == "retrained" || user == "by-operator":
			wants = append(wants, newer[device])
		default:
			wants = append(wants, older[device], newer[device])
		}
		for _, want := range wants {
			if !slices.Equal(got[device], want) {
				u.Errorf("%s has the events\n%s\nand a replay gives\n%s", device, got[device], want)
			}
		}
	}
	// An old worker may be sent a model that a new one trained, and then trains its own.
	for rejection := range strings.Lines(u.run("events", "--topic", "rejected")) {
		testenv.Must(u, contains(rejection, "the model has version 2"))
	}
	u.checkLocked(workers[0], levels)
	u.Logf("%d events of %d devices", strings.Count(published, "\n"), len(levels))
	return levels
}

// checkSequences checks that each device's events lead without a gap to its level. An id
// is a hash of the content, so an event that was repeated with other content shows here too.
func (u *upgrade) checkSequences(all map[string][]event.CloudEvent[event.Change], levels map[string]int) {
	for device := range all {
		if levels[device] == 0 {
			u.Errorf("%s has events, and is not listed", device)
		}
	}
	for device, level := range levels {
		was := 1
		for i, e := range all[device] {
			if sequence, _ := strconv.Atoi(e.Sequence); sequence != i+1 || e.Data.From.Level != was {
				u.Fatalf("%s was at level %d after %d events, and then came %+v", device, was, i, e)
			}
			if was == lockedLevel && e.Data.Reason != "passcode" && e.Data.Reason != "reset" {
				u.Errorf("%s was opened without a credential: %+v", device, e)
			}
			was = e.Data.To.Level
		}
		if was != level {
			u.Errorf("%s is at level %d, and subscribers have it at %d", device, level, was)
		}
	}
}

// checkLocked checks the fleet's counts, to which both releases' commits have contributed.
func (u *upgrade) checkLocked(w *worker, levels map[string]int) {
	locked := 0
	for _, level := range levels {
		if level == lockedLevel {
			locked++
		}
	}
	if n := strings.Count(u.run("status", "--json", "--level", fmt.Sprint(lockedLevel)), "\n"); n != locked {
		u.Errorf("%d devices are listed as locked, and %d are", n, locked)
	}
	testenv.Eventually(u, func() error {
		var counts fleet.Summary
		send(u.T, "GET", w.http+"/v1/fleet", "", "").is(u.T, 200, &counts)
		if counts.Devices != len(levels) || counts.Levels[lockedLevel-1].Devices != locked {
			return fmt.Errorf("the fleet counts %+v, and has %d devices with %d locked", counts, len(levels), locked)
		}
		return nil
	})
}

// goBack follows the runbook.
func (u *upgrade) goBack(workers []*worker, backup []byte) *worker {
	for _, w := range workers {
		testenv.Must(u, w.Terminate())
	}
	u.redis.Kill()
	testenv.Must(u, os.WriteFile(filepath.Join(u.redis.Dir, "dump.rdb"), backup, 0o600))
	u.redis.Restart()
	u.redis.Await()
	return u.old.start()
}

// checkWayBack checks that the old release ends where it would have without the upgrade,
// and that the only locks it lacks are those that the runbook warns of.
func (u *upgrade) checkWayBack(w *worker, upgraded map[string]int) {
	u.run("publish", u.write("found.jsonl", script("after-0", 300, "ok")))
	testenv.Eventually(u, w.logged("user=enrolling device=phone usable=true"))
	levels := u.settle(u.old, w)
	want := u.replayed(u.old.release)
	u.checkSequences(changes(u.T, want), levels)
	testenv.Eventually(u, func() error {
		heard := u.mdm.events()
		for e := range strings.Lines(want) {
			if !strings.Contains(heard, e) {
				return fmt.Errorf("the webhook has not had %s", e)
			}
		}
		return nil
	})
	for device, was := range upgraded {
		user := strings.Split(device, "/")[2]
		switch level := levels[device]; {
		case user == "retrained" || strings.HasPrefix(user, "sim-"): // judged by models that the old release rejects
		case user == "by-operator" || user == "after-0":
			if level != 1 {
				u.Errorf("%s is at level %d", device, level)
			}
		case level != was:
			u.Errorf("%s is at level %d, and was at %d", device, level, was)
		}
	}
}
