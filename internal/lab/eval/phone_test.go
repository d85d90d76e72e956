package eval

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/enrol"
	"github.com/bubblemap/bubblemap/internal/learn/rowsvm"
	"github.com/bubblemap/bubblemap/internal/run/training"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

// changed returns the trial of an owner who enrolled at the origin and is tested at
// (x, 0). The cohort stands around at a distance of 4, and the attackers at (0, 4).
func changed(t *testing.T, x float64) *trial {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 1))
	cycles := func(n int64, x, y float64) (all []observed) {
		for i := range n {
			row := schemes.Row{float32(x + 0.6*random.NormFloat64()), float32(y + 0.6*random.NormFloat64())}
			all = append(all, observed{Evidence: score.Evidence{Time: 15_000 * i, Rows: map[string][]schemes.Row{"s": {row}}}})
		}
		return all
	}
	people := []*person{{enrol: cycles(24, 0, 0), test: cycles(60, x, 0)}}
	for _, at := range [][2]float64{{0, 4}, {-4, 0}, {0, -4}, {3, 3}, {-3, 3}, {3, -3}} {
		people = append(people, &person{enrol: cycles(10, at[0], at[1])}, &person{enrol: cycles(3, 0, 4), test: cycles(40, 0, 4)})
	}
	all := []schemes.Scheme{rowsvm.Scheme{Title: "s", Width: 2}}
	attempts, err := attemptAll(people, 0, all, viewsOf(all)[:1])
	if err != nil {
		t.Fatal(err)
	}
	return attempts[0].trial
}

func follow(p *phone, from int64, cycles []scored) *run {
	r := &run{}
	for i, c := range cycles {
		r.own(p, from+int64(i), c)
	}
	return r
}

func meanScore(p *phone, s stream) float64 {
	return total(s.cycles, func(c scored) float64 {
		result, _ := p.Profile().Score(c.seen.Evidence)
		return result.Score
	}) / float64(len(s.cycles))
}

func TestAnUpdateLearnsTheOwnerAndNobodyElse(t *testing.T) {
	trial := changed(t, 4)
	p := trial.newPhone(shipped)
	r := follow(p, 0, trial.owner.cycles)
	before, after := meanScore(trial.newPhone(shipped), trial.owner), meanScore(p, trial.owner)
	if r.locks < 1 || r.locks > 4 || p.trainings != 1 || before < 0.7 || after > 0.4 {
		t.Errorf("%g locks and %g trainings took the owner's scores from %.2f to %.2f", r.locks, p.trainings, before, after)
	}
	if r.attack(p.stolen(), 60, trial.attackers[0].cycles); r.caught != 1 {
		t.Errorf("the new model locks a thief after %v cycles", r.delays)
	}
	if gain := trial.tryUpdate(); gain.owners != 1 || gain.after > 0.05 || gain.before < 0.1 {
		t.Errorf("the experiment gives %+v", gain)
	}
	if r := trial.run(scenarioOf(frozen)); r.trainings != 0 {
		t.Errorf("%g trainings with no updates", r.trainings)
	}
}

// The stranger holds the phone for days, and hands it to the owner for a moment
// whenever a lock is near. Nobody enters a passcode.
func TestAPatientStrangerTeachesTheModelNothing(t *testing.T) {
	trial := changed(t, 0)
	p, thief := trial.newPhone(shipped), trial.attackers[0].cycles
	for i := range 20_000 {
		c := thief[i%len(thief)]
		if p.level() >= levels-1 {
			c = trial.owner.cycles[i%len(trial.owner.cycles)]
		}
		if p.use(int64(i), c); p.level() == levels {
			t.Fatalf("locked at cycle %d, so the run proves nothing", i)
		}
	}
	var r run
	r.attack(p.stolen(), 20_000, thief)
	if p.trainings > 0 || p.Enrolment.ConfirmedSlots > 0 || r.caught != 1 {
		t.Errorf("%+v, and the stranger alone is locked after %v cycles", p.Enrolment.Update, r.delays)
	}
}

// The owner has changed, so the passcode with which they recover the phone does
// lead to a new model.
func TestASecondTheftIsCaughtLikeTheFirst(t *testing.T) {
	trial := changed(t, 4)
	for _, snatch := range []bool{false, true} {
		p, thief := trial.newPhone(shipped), trial.attackers[0]
		if snatch {
			p.unlock(0)
		}
		if r := follow(p, 1, thief.cycles[:7]); r.locks != 1 { // the owner's passcode follows the lock
			t.Fatalf("%g locks in the first theft", r.locks)
		}
		r := follow(p, 8, trial.owner.cycles)
		r.attack(p.stolen(), 68, thief.cycles)
		owner, err := training.Sample(t.Context(), p.stored, 0, enrol.Job{Cycles: map[string]int{"s": 24}, Confirmed: p.Enrolment.Update.Kept()})
		if err != nil || len(owner) <= 24 {
			t.Fatal(len(owner), err)
		}
		learnt := slices.ContainsFunc(owner, func(e score.Evidence) bool { return e.Rows["s"][0][1] > 2.5 })
		if p.trainings == 0 || learnt || r.caught != 1 {
			t.Errorf("snatch: %v; %g trainings; learnt from the thief: %v; locked after %v", snatch, p.trainings, learnt, r.delays)
		}
	}
	if n := trial.tryThefts(); n.first.caught != thieves || n.second.caught != thieves {
		t.Errorf("the experiment caught %g first thefts and %g second ones, want %d", n.first.caught, n.second.caught, thieves)
	}
}

func TestThinSamplingKeepsTheFirstThirdOfACycle(t *testing.T) {
	series := event.Series{DT: []int32{0, 4999, 5000, 14_000}, X: make([]float32, 4), Y: make([]float32, 4), Z: make([]float32, 4)}
	if samples, thin := new(runner).thin(schemes.Cycle{End: 15_000, Accel: series, Gyro: series}); samples != 8 || thin.samples != 4 {
		t.Errorf("%d of %d samples are kept, want 4 of 8", thin.samples, samples)
	}
}

// When a cycle costs a level, the next one is already under way.
func TestAdviceOnSamplingActsACycleLate(t *testing.T) {
	trial := changed(t, 0)
	cycles := trial.attackers[0].cycles[:6]
	for _, c := range cycles {
		c.seen.samples, c.seen.thin = 3, &observed{Evidence: c.seen.Evidence, samples: 1}
	}
	p := trial.newPhone(scenario{policy: shipped.policy, thin: true})
	var thinned []bool
	doubted := 0
	for i, c := range cycles {
		saved := p.saved
		if p.use(int64(i), c); p.level() == 1 {
			doubted = i + 1
		}
		thinned = append(thinned, p.saved > saved)
	}
	if slices.Index(thinned, false) != doubted+2 || p.samples != 18 || p.saved != float64(2*(doubted+2)) {
		t.Errorf("doubt came at cycle %d, and the cycles were thinned %v", doubted, thinned)
	}
}
