package eval

// Report is the result of an evaluation, and marshals to the JSON of
// `bubblemap eval --json`. Shares run from 0 to 1.
type Report struct {
	Corpus string `json:"corpus"`
	People int    `json:"people"`
	// Sittings is nil if nobody has both a model and 8 cycles of test without a pause.
	Sittings *Sittings `json:"sittings"`
	// Schemes has a row for each scheme that enrolled someone. If there are several,
	// it also has "fused", and "fused_walking" for the cycles that gait can score.
	// "shi_location" is Shi's cycles with a location.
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
	// EERFused is that of all the schemes together, on the cycles of this row.
	EERFused float64 `json:"eer_fused"`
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
	// The rest is of the balanced policy, with updates.
	Budgets []Budget `json:"budgets"`
	// AfterPause has each takeover begin after an hour in which nothing was scored.
	AfterPause Locks  `json:"after_pause"`
	Thefts     Thefts `json:"thefts"`
	Update     Update `json:"update"`
	// Sampling is nil if the owners have no motion samples.
	Sampling *Sampling `json:"sampling"`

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
	// CatchAtTenth is at 1 false lock per 1,000 cycles, and nil if there are too few.
	CatchAtTenth *float64 `json:"catch_at_0_1"`
	// Halves has the first, third, … person as owners, and then the rest.
	Halves [2]Half `json:"halves"`
	// Trainings counts the updates of the owners' models.
	Trainings int `json:"trainings"`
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

// Half is a policy's figures for half of the owners.
type Half struct {
	FalseLocks float64 `json:"false_locks_per_100"`
	Caught     float64 `json:"caught_in_8"`
	CatchAt1   float64 `json:"catch_at_1"`
}

// Locks is the main figures of an experiment, defined as in [Policy].
type Locks struct {
	FalseLocks    float64  `json:"false_locks_per_100"`
	Caught        float64  `json:"caught_in_8"`
	SecondsToLock *float64 `json:"median_seconds_to_lock"`
}

// StepUp is what happens if the passcode is asked for one level above the lock.
type StepUp struct {
	Locks
	Prompts float64 `json:"prompts_per_100"`
	// Prompted is the share of takeovers that meet a prompt within 8 cycles.
	Prompted float64 `json:"prompted_in_8"`
}

// Budget is what a budget of false locks achieves.
type Budget struct {
	Asked float64 `json:"asked_per_100"`
	Locks
}

// Thefts is the share of thieves locked within 8 cycles, by their history.
type Thefts struct {
	First float64 `json:"first"`
	// Second follows a theft by the same person and the owner's recovery.
	Second float64 `json:"second"`
	// AfterSnatch is Second where the earlier theft came just after a passcode.
	AfterSnatch float64 `json:"second_after_snatch"`
}

// Update is what the first new model does for the owners who get one, if their
// stream is cut into sittings. The EERs are of the cycles after it.
type Update struct {
	Owners int     `json:"owners"`
	Before float64 `json:"eer_enrolled"`
	After  float64 `json:"eer_updated"`
}

// Sampling is what happens if devices follow the advice on sampling.
type Sampling struct {
	Locks
	// Saved is the share of the owners' motion samples that were not taken.
	Saved         float64 `json:"saved"`
	AdvicePerHour float64 `json:"advice_per_hour"`
}
