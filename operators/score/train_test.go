package score_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

// stub is dwell under another name, and with other learners if they are given.
type stub struct {
	dwell
	name     string
	learners []schemes.Learner
}

func (s stub) Name() string { return s.name }

func (s stub) Learners() []schemes.Learner {
	if s.learners == nil {
		return s.dwell.Learners()
	}
	return s.learners
}

// marginFunc is a model that cannot be stored.
type marginFunc func(value float32) float64

func (f marginFunc) Margin(rows []schemes.Row) (float64, bool) { return f(rows[0][0]), true }
func (marginFunc) MarshalBinary() ([]byte, error)              { return nil, errors.ErrUnsupported }

func always(f marginFunc) schemes.Learner {
	return func(schemes.Person, []schemes.Person) (schemes.Model, error) { return f, nil }
}

var identity = always(func(v float32) float64 { return float64(v) })

func one(value float64, names ...string) score.Evidence {
	e := score.Evidence{Rows: map[string][]schemes.Row{}}
	for _, name := range names {
		e.Rows[name] = []schemes.Row{{float32(value)}}
	}
	return e
}

// normal returns cycles in which schemes a and b see independent Gaussians of
// deviation 1, and the scheme "copy" sees what a does.
func normal(random *rand.Rand, cycles int, mean float64) (all []score.Evidence) {
	for range cycles {
		e := one(mean+random.NormFloat64(), "a", "copy")
		e.Rows["b"] = one(mean+random.NormFloat64(), "b").Rows["b"]
		all = append(all, e)
	}
	return all
}

// trainNormal trains an owner of mean 0 against a cohort of the given mean.
func trainNormal(t *testing.T, cycles, people int, mean float64, all ...schemes.Scheme) *score.Profile {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 2))
	var cohort [][]score.Evidence
	for range people {
		cohort = append(cohort, normal(random, 200, mean))
	}
	p, err := score.Train(all, normal(random, cycles, 0), cohort)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func plain(name string) stub { return stub{name: name, learners: []schemes.Learner{identity}} }

// Between N(0, 1) and N(2, 1), the log-odds at x are 2x − 2, whatever the sizes
// of the classes. Two independent looks add up, and a repeated one adds nothing.
func TestScoresAreCalibratedAndFused(t *testing.T) {
	for name, c := range map[string]struct {
		second  string
		present []string
		logOdds float64
	}{
		"one of two":  {"b", []string{"a"}, 1},
		"independent": {"b", []string{"a", "b"}, 2},
		"repeated":    {"copy", []string{"a", "copy"}, 1},
	} {
		p := trainNormal(t, 1000, 20, 2, plain("a"), plain(c.second))
		r, ok := p.Score(one(1.5, c.present...))
		if got := math.Log(r.Score / (1 - r.Score)); !ok || len(r.Parts) != len(c.present) || math.Abs(got-c.logOdds) > 0.2 {
			t.Errorf("%s: %+v has log-odds %.2f, want %g", name, r, got, c.logOdds)
		}
		if steps := r.Score * 1e4; math.Abs(steps-math.Round(steps)) > 1e-9 {
			t.Errorf("%s: %v is not rounded", name, r.Score)
		}
		if _, ok := p.Score(one(1.5, "other")); ok {
			t.Errorf("%s: a score without evidence", name)
		}
	}
}

// Between two unit Gaussians, the log-odds spread by the distance of the means. That
// is 1.5 for one scheme and 3 for the other, so the weights are √2 and 1/√2.
func TestSchemesAreFusedOnTheScaleOfStrangers(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	person := func(cycles int, mean float64) (all []score.Evidence) {
		for range cycles {
			all = append(all, one(mean+random.NormFloat64(), "a"), one(2*mean+random.NormFloat64(), "wide"))
		}
		return all
	}
	var cohort [][]score.Evidence
	for range 20 {
		cohort = append(cohort, person(200, 1.5))
	}
	p, err := score.Train([]schemes.Scheme{plain("a"), plain("wide")}, person(2000, 0), cohort)
	if err != nil {
		t.Fatal(err)
	}
	logOdds := func(s float64) float64 { return math.Log(s / (1 - s)) }
	for name, want := range map[string]float64{"a": math.Sqrt2, "wide": 1 / math.Sqrt2} {
		r, _ := p.Score(one(2.5, name))
		if got := logOdds(r.Score) / logOdds(r.Parts[name]); math.Abs(got/want-1) > 0.06 {
			t.Errorf("%s has the weight %.3f, want %.3f", name, got, want)
		}
	}
}

func TestRankIsTheShareOfTheOwnersScoresBelow(t *testing.T) {
	p := trainNormal(t, 2000, 6, 2, plain("a"))
	for x, want := range map[float64]float64{-9: 0, 0: 0.5, 1: 0.841, 9: 1} { // Φ(x)
		if r, _ := p.Score(one(x, "a")); math.Abs(p.Rank(r.Score)-want) > 0.03 {
			t.Errorf("%g ranks %.3f, want %g", x, p.Rank(r.Score), want)
		}
	}
}

func TestWithATinyCohortOneOwnerCycleInTwentyScoresOverAHalf(t *testing.T) {
	sawCohort := false
	learn := func(owner schemes.Person, cohort []schemes.Person) (schemes.Model, error) {
		sawCohort = sawCohort || len(cohort) > 0
		return identity(owner, cohort)
	}
	p := trainNormal(t, 2000, 3, 2, stub{name: "a", learners: []schemes.Learner{learn}})
	if r, _ := p.Score(one(1.645, "a")); sawCohort || math.Abs(r.Score-0.5) > 0.08 {
		t.Errorf("the 95th percentile scores %v; trained on the cohort: %v", r.Score, sawCohort)
	}
	if r, _ := p.Score(one(4, "a")); r.Score < 0.99 {
		t.Errorf("four deviations score %v", r.Score)
	}
	if owner, strangers := p.Calibration(); len(owner) != 128 || len(strangers) != 128 {
		t.Errorf("%d and %d calibration scores, want 128 each", len(owner), len(strangers))
	}
}

func TestReportsSayWhyASchemeIsLeftOut(t *testing.T) {
	// This one knows its training data by heart, and nothing else.
	memorise := func(owner schemes.Person, cohort []schemes.Person) (schemes.Model, error) {
		known := map[float32]float64{}
		for _, rows := range slices.Concat(cohort...) {
			known[rows[0][0]] = 1
		}
		for _, rows := range owner {
			known[rows[0][0]] = -1
		}
		return marginFunc(func(v float32) float64 { return known[v] }), nil
	}
	fail := func(schemes.Person, []schemes.Person) (schemes.Model, error) { return nil, errors.New("no luck") }
	for name, c := range map[string]struct {
		cycles int
		mean   float64
		learn  schemes.Learner
		reason string
	}{
		"two cycles":   {2, 2, identity, "too little evidence"},
		"alike":        {1000, 0, identity, "no better than chance"},
		"inverted":     {100, -2, identity, "no better than chance"},
		"memorised":    {100, 2, memorise, "no better than chance"},
		"not a number": {100, 2, always(func(float32) float64 { return math.NaN() }), "could judge 0"},
		"failing":      {100, 2, fail, "no luck"},
	} {
		p := trainNormal(t, c.cycles, 6, c.mean, stub{name: "a", learners: []schemes.Learner{c.learn}})
		_, scored := p.Score(one(0, "a"))
		if r := p.Reports()[0]; p.Usable() || scored || r.Used || r.Cycles != c.cycles || !strings.Contains(r.Reason, c.reason) {
			t.Errorf("%s: the report is %+v, want the reason %q", name, r, c.reason)
		}
	}
}

func TestCrossValidationChoosesTheBetterLearner(t *testing.T) {
	poor := always(func(v float32) float64 { return float64(v) + 3*math.Sin(100*float64(v)) })
	p := trainNormal(t, 500, 6, 2, stub{name: "a", learners: []schemes.Learner{poor, identity, poor}})
	if auc := p.Reports()[0].AUC; math.Abs(auc-0.921) > 0.02 { // Φ(2/√2)
		t.Errorf("the AUC is %.3f, want 0.921", auc)
	}
}

func TestLearnersSeeBoundedData(t *testing.T) {
	var most [3]int
	learn := func(owner schemes.Person, cohort []schemes.Person) (schemes.Model, error) {
		most = [3]int{max(most[0], len(owner)), max(most[1], len(cohort)), max(most[2], len(cohort[0]))}
		return identity(owner, cohort)
	}
	stranger := slices.Repeat([]score.Evidence{one(1, "a")}, 1000)
	_, err := score.Train([]schemes.Scheme{stub{name: "a", learners: []schemes.Learner{learn}}},
		slices.Repeat([]score.Evidence{one(0, "a")}, 10_000), slices.Repeat([][]score.Evidence{stranger}, 500))
	if want := [3]int{2000, 32, 200}; err != nil || most != want {
		t.Errorf("cycles, people and cycles of each are %v, want %v; error %v", most, want, err)
	}
}

func TestTwoSchemesCannotShareAName(t *testing.T) {
	if _, err := score.Train([]schemes.Scheme{dwell{}, dwell{}}, nil, nil); err == nil {
		t.Error("no error")
	}
}

func TestLoadSkipsAnAbsentScheme(t *testing.T) {
	a, b := stub{name: "a"}, stub{name: "b"}
	data, err := trainNormal(t, 60, 5, 3, a, b).MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	loaded, err := score.Load([]schemes.Scheme{b}, data)
	if err != nil {
		t.Fatal(err)
	}
	alone := trainNormal(t, 60, 5, 3, b)
	got, _ := loaded.Score(one(1, "a", "b"))
	want, _ := alone.Score(one(1, "b"))
	gotOwner, gotStrangers := loaded.Calibration()
	wantOwner, wantStrangers := alone.Calibration()
	if got.Score != want.Score || !slices.Equal(gotOwner, wantOwner) || !slices.Equal(gotStrangers, wantStrangers) {
		t.Errorf("scores %v and %v, or the calibrations differ", got, want)
	}
	if none, err := score.Load(nil, data); err != nil || none.Usable() {
		t.Errorf("with no scheme: error %v", err)
	}
}

func TestLoadRefusesDamageAndNewerVersions(t *testing.T) {
	all := []schemes.Scheme{stub{name: "a"}}
	data, err := trainNormal(t, 10, 0, 0, all...).MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	for i := range data {
		damaged := slices.Clone(data)
		damaged[i]++
		want := "damaged"
		if i == 0 {
			want = "version 2"
		}
		if _, err := score.Load(all, damaged); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("byte %d changed: error %v, want %q", i, err, want)
		}
		if _, err := score.Load(all, data[:i]); err == nil {
			t.Errorf("%d of %d bytes loaded", i, len(data))
		}
	}
}
