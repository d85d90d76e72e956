package builtin_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/bubblemap/bubblemap/internal/learn/builtin"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

var record = flag.String("record", "", "write testdata/`NAME`.profile and .json, for a new version of the format or of a scheme")

// probes is fresh cycles of the stored profile's owner, and of strangers.
func probes() (all []score.Evidence) {
	for id := 1; id <= 4; id++ {
		p := newPerson(id)
		p.random.Uint64() // so that these are not the cycles of the enrolment
		all = append(all, p.evidence(2, everything)...)
	}
	return all
}

func results(p *score.Profile) (all []score.Result) {
	for _, e := range probes() {
		r, _ := p.Score(e)
		all = append(all, r)
	}
	return all
}

// The scores were recorded with the profile, and the probes go through today's
// features. If this fails, models in the field have changed their meaning: undo
// the change, or give the scheme a new version.
func TestAStoredProfileKeepsItsMeaning(t *testing.T) {
	if *record != "" {
		p := train(t, newPerson(1).evidence(12, everything), cohort(5, 3, everything))
		scores, err := json.Marshal(results(p))
		for suffix, data := range map[string][]byte{".profile": marshal(t, p), ".json": append(scores, '\n')} {
			if err != nil || os.WriteFile("testdata/"+*record+suffix, data, 0o644) != nil {
				t.Fatal("cannot record", suffix, err)
			}
		}
	}
	for _, name := range []string{"v1", "v2"} {
		keepsItsMeaning(t, name)
	}
}

func keepsItsMeaning(t *testing.T, name string) {
	read := func(name string) []byte {
		data, err := os.ReadFile("testdata/" + name)
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	var want []score.Result
	if err := json.Unmarshal(read(name+".json"), &want); err != nil {
		t.Fatal(err)
	}
	p, err := score.Load(builtin.Schemes(), read(name+".profile"))
	if err != nil {
		t.Fatal(err)
	}
	const rounding = 0.001 // another processor's
	for i, got := range results(p) {
		if len(got.Parts) != 5 || math.Abs(got.Score-want[i].Score) > rounding {
			t.Errorf("probe %d scores %v, and scored %v", i, got, want[i])
		}
		for name, s := range got.Parts {
			if math.Abs(s-want[i].Parts[name]) > rounding {
				t.Errorf("probe %d: %s scores %v, and scored %v", i, name, s, want[i].Parts[name])
			}
		}
	}
}

func TestTrainingRepeatsAndSurvivesStorage(t *testing.T) {
	owner, others := newPerson(1).evidence(9, everything), cohort(4, 3, everything)
	trained := train(t, owner, others)
	data := marshal(t, trained)
	if !bytes.Equal(data, marshal(t, train(t, owner, others))) {
		t.Error("training twice gave different bytes")
	}
	loaded, err := score.Load(builtin.Schemes(), data)
	if err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(results(loaded), results(trained)) || !bytes.Equal(marshal(t, loaded), data) {
		t.Error("the loaded profile differs from the trained one")
	}
}

func TestADamagedModelNeverPanics(t *testing.T) {
	evidence := newPerson(1).evidence(1, everything)[0]
	for _, scheme := range builtin.Schemes() {
		rows := evidence.Rows[scheme.Name()]
		model, err := scheme.Learners()[0](schemes.Person{rows, rows}, nil)
		if err != nil {
			t.Fatal(scheme.Name(), err)
		}
		data, err := model.MarshalBinary()
		if err != nil {
			t.Fatal(scheme.Name(), err)
		}
		if _, err := scheme.Load(append([]byte{200}, data[1:]...)); err == nil || !strings.Contains(err.Error(), "upgrade") {
			t.Errorf("%s: a newer version gives the error %v", scheme.Name(), err)
		}
		if _, ok := model.Margin([]schemes.Row{nil, {1}}); ok {
			t.Errorf("%s judged rows of the wrong shape", scheme.Name())
		}
		for i := 0; i < len(data); i += 1 + i/50 {
			if _, err := scheme.Load(data[:i]); err == nil {
				t.Errorf("%s loaded %d of %d bytes", scheme.Name(), i, len(data))
			}
			damaged := slices.Clone(data)
			damaged[i] ^= 0x21
			if m, err := scheme.Load(damaged); err == nil {
				m.Margin(rows)
			}
		}
	}
}
