package eval

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/intake/recording"
	"github.com/bubblemap/bubblemap/internal/learn/signal"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/operators/window"
	"github.com/bubblemap/bubblemap/schemes"
)

// minPeople is an owner, someone to train against and someone to attack.
const minPeople = 3

// person is the evidence of one member of a corpus, oldest first.
type person struct {
	id          string
	enrol, test []observed
}

type observed struct {
	score.Evidence
	scores  []event.Event // of external schemes
	located bool          // the cycle has a location
	samples int           // of the motion sensors
	// thin is the cycle as thin sampling would leave it, or nil if it is the same.
	thin *observed
}

// read returns the people of a corpus, in order of id.
func (r *runner) read(ctx context.Context, dir string) ([]*person, error) {
	enrol, err := findPart(dir, "enrol")
	if err != nil {
		return nil, err
	}
	test, err := findPart(dir, "test")
	if err != nil {
		return nil, err
	}
	paths := slices.Concat(enrol, test)
	files := make([]map[string][]observed, len(paths))
	err = r.each(ctx, "reading", len(paths), func(i int) (err error) {
		files[i], err = r.observe(ctx, paths[i], i >= len(enrol))
		return err
	})
	if err != nil {
		return nil, err
	}

	byID := map[string]*person{}
	for i, file := range files {
		for id, cycles := range file {
			if byID[id] == nil {
				byID[id] = &person{id: id}
			}
			if p := byID[id]; i < len(enrol) {
				p.enrol = append(p.enrol, cycles...)
			} else {
				p.test = append(p.test, cycles...)
			}
		}
	}
	var people []*person
	complete := 0
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		p := byID[id]
		byTime := func(a, b observed) int { return cmp.Compare(a.Time, b.Time) }
		slices.SortStableFunc(p.enrol, byTime)
		slices.SortStableFunc(p.test, byTime)
		if people = append(people, p); len(p.enrol) > 0 && len(p.test) > 0 {
			complete++
		}
	}
	if complete < minPeople {
		return nil, fmt.Errorf("%s has too few people: %d in both enrol/ and test/, and an evaluation needs at least %d",
			dir, complete, minPeople)
	}
	return people, nil
}

func findPart(dir, part string) ([]string, error) {
	path := filepath.Join(dir, part)
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return nil, fmt.Errorf("%s has no folder %s/: a corpus has enrol/ and test/, each with one recording a person", dir, part)
	}
	files, _, err := recording.Find([]string{path})
	return files, err
}

// observe returns the cycles of a recording, by user.
func (r *runner) observe(ctx context.Context, path string, test bool) (map[string][]observed, error) {
	users := map[string][]observed{}
	files := recording.Files{Paths: []string{path}}
	if r.Problem != nil {
		files.Problem = func(err error) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.Problem(err)
		}
	}
	err := files.Cycles(ctx, window.Defaults(), func(d recording.Device, c *schemes.Cycle) {
		located := slices.ContainsFunc(c.Events, func(e event.Event) bool { return e.Type == event.Location })
		o := observed{Evidence: score.Observe(r.Schemes, c), located: located}
		if test {
			o.samples, o.thin = r.thin(*c)
		}
		users[d.User] = append(users[d.User], o)
	})
	return users, err
}

// thin counts a cycle's motion samples, and observes it with those that a device
// takes when it samples thinly.
func (r *runner) thin(c schemes.Cycle) (samples int, thin *observed) {
	kept := 0
	for _, s := range []*event.Series{&c.Accel, &c.Gravity, &c.Gyro, &c.Mag, &c.Orientation} {
		samples += len(s.DT)
		*s = signal.Between(*s, 0, int32(device.ThinShare*float64(c.End-c.Start)))
		kept += len(s.DT)
	}
	if kept == samples {
		return samples, nil
	}
	return samples, &observed{Evidence: score.Observe(r.Schemes, &c), samples: kept}
}
