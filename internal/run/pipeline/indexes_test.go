package pipeline_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/state"
)

// unscannable is a store of which only single entries can be read.
type unscannable struct{ state.Reader }

func (s unscannable) Scan(ctx context.Context, partition int, table string, visit func(string, []byte) error) error {
	if partition != state.Shared {
		return errors.New("the table " + table + " was scanned")
	}
	return s.Reader.Scan(ctx, partition, table, visit)
}

// indexed returns the number of devices and the locked users, as the index alone has them.
func (x *tester) indexed() string {
	x.Helper()
	view := &fleet.Fleet{Store: unscannable{x.settled()}, Rules: x.rules}
	summary, err := view.Summary(x.Context())
	x.must(err)
	page, err := view.Find(x.Context(), fleet.Query{Level: len(x.rules.Levels)})
	x.must(err)
	var locked []string
	for _, d := range page.Devices {
		locked = append(locked, d.User)
	}
	return fmt.Sprint(summary.Devices, locked)
}

func (x *tester) join(users int) {
	for i := range users {
		x.send(fmt.Sprint("user", i, "/phone"), 0, "ok")
	}
	x.settle()
}

func TestTheIndexFollowsLocksAndErasures(t *testing.T) {
	run(t, func(x *tester) {
		x.start()
		x.join(100)
		x.steal("user42/phone", 1)
		x.steal("victim/phone", 1)
		x.settle()
		x.equal("after two thefts", x.indexed(), "101 [user42 victim]")

		x.send("user42/phone", 20, "ok")
		x.act(control.Record{Kind: control.Erase, User: "victim", Device: control.AnyDevice})
		x.settle()
		x.equal("after a passcode and an erasure", x.indexed(), "100 []")
		for entry, value := range x.store.Entries() {
			if bytes.Contains(value, []byte("victim")) {
				x.Errorf("%v names the erased user", entry)
			}
		}
	})
}

func TestAnIndexThatIsMissingOrDamagedIsBuiltAgainAndHoldsUpNoLock(t *testing.T) {
	for name, value := range map[string][]byte{"missing": nil, "damaged": []byte("damaged")} {
		for _, spared := range []string{"", "0"} { // the root is read at a takeover, and a leaf only for a change
			t.Run(name+spared, func(t *testing.T) {
				run(t, func(x *tester) {
					w := x.start()
					x.join(100)
					x.steal("user1/phone", 1)
					x.settle()
					w.stop()
					for entry := range x.store.Entries() {
						if entry.Table == stored.ByName && entry.Key != spared {
							x.store.Put(entry, value)
						}
					}

					x.start()
					x.steal("user2/phone", 1)
					x.settle()
					x.equal("the index", x.indexed(), "100 [user1 user2]")
					x.must(x.againstReplay())
					for entry, value := range x.store.Entries() {
						if string(value) == "damaged" {
							x.Errorf("%v was left behind", entry)
						}
					}
				})
			})
		}
	}
}
