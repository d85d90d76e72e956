package rowsvm_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/bubblemap/bubblemap/internal/learn/rowsvm"
	"github.com/bubblemap/bubblemap/schemes"
)

// The cohort differs from the owner in the first feature, and lacks the second.
// That lack must not become the sign of a stranger, since a thief has the
// owner's sensors.
func TestACohortWithoutASensorTeachesNothingAboutIt(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	person := func(mean float64, equipped bool) (p schemes.Person) {
		for range 100 {
			row := schemes.Row{float32(mean + random.NormFloat64())}
			p = append(p, []schemes.Row{rowsvm.AppendIf(row, equipped, float32(10*random.IntN(2)))})
		}
		return p
	}
	scheme := rowsvm.Scheme{Width: 2, MaxVectors: 20}
	model, err := scheme.Learners()[0](person(0, true), []schemes.Person{person(2, false), person(2, false)})
	if err != nil {
		t.Fatal(err)
	}
	for _, second := range []float32{0, 10} {
		owner, _ := model.Margin([]schemes.Row{{0, second}})
		thief, _ := model.Margin([]schemes.Row{{2, second}})
		if !(owner < -0.5 && thief > 0.5) {
			t.Errorf("with the sensor at %g, the margins are %.2f for the owner and %.2f for a thief", second, owner, thief)
		}
	}
	if _, ok := model.Margin([]schemes.Row{{rowsvm.Missing, rowsvm.Missing}}); ok {
		t.Error("a row with nothing in it was judged")
	}
}

func TestAOneClassMarginGrowsWithDistance(t *testing.T) {
	owner := schemes.Person{{{-1}, {-0.5}, {0}, {0.5}, {1}}}
	model, err := rowsvm.Scheme{Width: 1}.Learners()[0](owner, nil)
	if err != nil {
		t.Fatal(err)
	}
	previous := math.Inf(-1)
	for _, x := range []float32{1, 2, 3} {
		margin, _ := model.Margin([]schemes.Row{{x}})
		if !(margin > previous+1) {
			t.Errorf("the margin is %.2f at %g, and %.2f before", margin, x, previous)
		}
		previous = margin
	}
}

// Two features follow a pace that varies ten times as much as people differ, and
// only their difference tells people apart: by 1, with a noise of 0.1.
func TestWhiteningFindsWhatHidesBehindASharedVariation(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	person := func(trait float64) (p schemes.Person) {
		for range 40 {
			pace := 10 * random.NormFloat64()
			p = append(p, []schemes.Row{{float32(pace), float32(pace + trait + 0.1*random.NormFloat64())}})
		}
		return p
	}
	owner, cohort := person(0), []schemes.Person{person(1), person(1)}
	gap := func(whiten bool) float64 {
		scheme := rowsvm.Scheme{Width: 2, Whiten: whiten}
		trained, err := scheme.Learners()[0](owner, cohort)
		if err != nil {
			t.Fatal(err)
		}
		data, _ := trained.MarshalBinary()
		model, err := scheme.Load(data)
		if err != nil {
			t.Fatal(err)
		}
		own, _ := model.Margin([]schemes.Row{{2, 2}})
		thief, _ := model.Margin([]schemes.Row{{2, 3}})
		return thief - own
	}
	if with, without := gap(true), gap(false); !(with > 1 && with > 2*without) {
		t.Errorf("the margins differ by %.2f with whitening, and by %.2f without", with, without)
	}
}
