package eval

import (
	"math"

	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/decide/enrol"
	"github.com/bubblemap/bubblemap/operators/bmap"
)

// scenario is the conditions of one run.
type scenario struct {
	policy  string
	shift   float64 // of every score's log-odds
	budget  float64 // of false locks per 100 cycles; 0 is the default
	updates bool    // the model is retrained, as in the service
	stepUp  bool    // the owner gives the passcode one level above the lock
	thin    bool    // the phone follows the advice on sampling
	pause   int64   // cycles for which the phone lies idle before a takeover
}

// shipped is what the service does by default.
var shipped = scenario{policy: string(bmap.Balanced), updates: true}

// phone is one device in a scenario.
type phone struct {
	scenario
	trial *trial
	model *model
	guard guard
	odds  float64
	level int

	update enrol.Update
	slots  []*observed
	due    bool // a new model takes effect before the next cycle

	sampler device.Sampler
	thinned bool // advice arrives too late for the next cycle, and acts on the one after

	samples, saved, advice float64
}

func (t *trial) newPhone(s scenario) *phone {
	p := &phone{scenario: s, trial: t, model: t.enrolled, odds: math.Exp(s.shift), level: 1}
	if p.guard = newBaseline(s.policy); p.guard == nil {
		rules := p.rules()
		p.guard = &bubbleGuard{rules, rules.Start()}
	}
	if s.thin { // the first advice went out with the model
		p.sampler.Advise(t.owner.cycles[0].number(), &p.guard.(*bubbleGuard).state)
		p.thinned = p.sampler.Thin
	}
	if s.updates {
		p.slots = make([]*observed, enrol.Slots)
	}
	return p
}

func (p *phone) rules() *bmap.Map {
	config := bmap.Defaults(bmap.Policy(p.policy))
	if config.Levels = levels; p.budget > 0 {
		config.FalseLocks = p.budget
	}
	rules, err := bmap.New(config, p.model.calibration)
	if err != nil {
		panic(err) // every scenario is a constant
	}
	return rules
}

// stolen returns a copy of the phone, whose model stays that of this moment.
func (p *phone) stolen() phone {
	p.adopt()
	q := *p
	q.guard, q.updates = p.guard.clone(), false
	return q
}

// use takes a cycle as the one with the given number.
func (p *phone) use(number int64, c scored) {
	p.adopt()
	seen := c.seen
	if p.thin {
		if p.samples += float64(seen.samples); p.thinned && seen.thin != nil {
			p.saved += float64(seen.samples - seen.thin.samples)
			seen = seen.thin
		}
		p.thinned = p.sampler.Thin
	}
	if seen != c.seen || p.model != p.trial.enrolled {
		if c.score = p.model.score(seen); math.IsNaN(c.score) {
			return
		}
	}
	p.level = p.guard.observe(number, c.shifted(p.odds))
	p.advise(number)
	if p.updates {
		verdict := p.update.Scored(number, p.model.rank(c.score), p.level)
		if p.due = verdict.Retrain; verdict.Keep {
			p.slots[verdict.Slot] = seen
		}
	}
}

// unlock takes a correct passcode.
func (p *phone) unlock(number int64) {
	p.guard.unlock(number)
	p.level = 1
	p.update.Credential(number, true)
	p.advise(number)
}

func (p *phone) advise(number int64) {
	if p.thin && p.sampler.Advise(number, &p.guard.(*bubbleGuard).state) {
		p.advice++
	}
}

func (p *phone) adopt() {
	if !p.due {
		return
	}
	p.due = false
	var confirmed []*observed
	for _, slot := range p.update.Kept() {
		confirmed = append(confirmed, p.slots[slot])
	}
	if m := p.trial.retrained(confirmed); m != nil {
		p.model = m
		g := p.guard.(*bubbleGuard)
		g.rules = p.rules()
		g.rules.Adopt(&g.state)
	}
}
