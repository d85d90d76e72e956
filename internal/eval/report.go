package eval

// Report is the result of an evaluation, and marshals to the JSON of
// `bubblemap eval --json`. Shares run from 0 to 1.
type Report struct {
	Corpus string `json:"corpus"`
	People int    `json:"people"`
	// Schemes has a row for each scheme that enrolled someone. It also has "fused"
	// if there are several, and "shi_location" for Shi's cycles with a location.
	Schemes map[string]*Row `json:"schemes"`

	rows []*Row // in the order shown
}

// Interval is a 95% bootstrap interval over owners.
type Interval [2]float64

// Row is the figures of one scheme.
type Row struct {
	Owners int `json:"owners"`
	// FailedToEnrol counts everyone else. Refused is those among them who had
	// enough evidence, but for whom training left the scheme out.
	FailedToEnrol int `json:"failed_to_enrol"`
	Refused       int `json:"refused"`
	// Cycles is the owners' scored test cycles, and Coverage their share of all
	// the owners' test cycles.
	Cycles   int     `json:"cycles"`
	Coverage float64 `json:"coverage"`

	EER         float64  `json:"eer"`
	EERMedian   float64  `json:"eer_median"`
	EERInterval Interval `json:"eer_interval"`
	AUC         float64  `json:"auc"`
	AUCMedian   float64  `json:"auc_median"`
	AUCInterval Interval `json:"auc_interval"`
	// Gini is 0 if all attackers get through equally often, and near 1 if it is
	// always the same one.
	Gini float64 `json:"gini"`

	EERBubbleMap         float64  `json:"eer_bmap"`
	EERBubbleMapMedian   float64  `json:"eer_bmap_median"`
	EERBubbleMapInterval Interval `json:"eer_bmap_interval"`

	Policies map[string]*Policy `json:"policies"`
	// Alone and WithBubbleMap are the paper's table.
	Alone         Decisions `json:"decisions"`
	WithBubbleMap Decisions `json:"decisions_bmap"`
	Passcodes     Passcodes `json:"passcodes"`
	StepUp        StepUp    `json:"step_up"`

	name       string
	trials     []*trial
	testCycles int
}

// Policy is how one way of acting on the scores does.
type Policy struct {
	FalseLocks         float64  `json:"false_locks_per_100"`
	FalseLocksInterval Interval `json:"false_locks_interval"`
	// Takeovers is 0 if no attacker has 8 cycles. The catch rates are then 0 too.
	Takeovers        int      `json:"takeovers"`
	Caught           float64  `json:"caught_in_8"`
	CaughtInterval   Interval `json:"caught_in_8_interval"`
	CatchAt1         float64  `json:"catch_at_1"`
	CatchAt1Interval Interval `json:"catch_at_1_interval"`
	// SecondsToLock is the median, and nil if most takeovers ended with no lock.
	SecondsToLock *float64 `json:"median_seconds_to_lock"`
	Owners        Levels   `json:"owners"`
	Attackers     Levels   `json:"attackers"`

	tradeOff []point // the catch rate by false locks per 100
}

// Levels is the share of time at each level, from the top.
type Levels struct {
	Time           [levels]float64 `json:"time_at_level"`
	ChangesPerHour float64         `json:"changes_per_hour"`
}

// Decisions is the rates of single decisions, pooled over owners.
type Decisions struct {
	ACC  float64 `json:"acc"`
	PREC float64 `json:"prec"`
	TAR  float64 `json:"tar"`
	TRR  float64 `json:"trr"`
	FAR  float64 `json:"far"`
	FRR  float64 `json:"frr"`
}

// Passcodes is the paper's experiment, under the balanced policy: owners are
// right 94% of the time, and attackers at every third try.
type Passcodes struct {
	OwnersAtTop     float64 `json:"owners_at_top"`
	AttackersAtTop  float64 `json:"attackers_at_top"`
	OwnerExplosions int     `json:"owner_explosions"`
}

// StepUp is what owners meet under the balanced policy if they are asked for the
// passcode one level above the lock.
type StepUp struct {
	Prompts float64 `json:"prompts_per_100"`
	Locks   float64 `json:"false_locks_per_100"`
}
