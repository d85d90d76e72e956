// Package schemes defines how a behavioural scheme turns a cycle into evidence
// about who holds the phone. Its subpackages are the built-in schemes.
//
// A scheme only extracts features and fits models. Cross-validation,
// calibration and fusion are the same for all, and live in package score.
// Everything here is deterministic and safe for concurrent use, and does no I/O.
package schemes

// Row is the features of one piece of evidence, such as a stroke or a few
// seconds of walking. Only the scheme that made it knows its meaning. Its
// values are finite.
type Row []float32

// Person is what one scheme saw of one person: the rows of each cycle that had
// any, oldest cycle first.
type Person [][]Row

// Scheme is one way of recognising an owner.
type Scheme interface {
	// Name identifies the scheme in events and in stored models.
	Name() string
	// Features returns the cycle's evidence, or nil if it has none.
	Features(c *Cycle) []Row
	// Learners returns the candidates among which cross-validation chooses,
	// such as one for each setting of a parameter. The first wins a tie.
	Learners() []Learner
	// Load reads a model that [Model.MarshalBinary] wrote.
	Load(data []byte) (Model, error)
}

// Learner fits a model that tells the owner from the people of the cohort.
// With an empty cohort it fits a one-class model of the owner. It must not
// change its arguments.
type Learner func(owner Person, cohort []Person) (Model, error)

// Model is what a scheme learnt about one owner. It never changes.
type Model interface {
	// Margin says how unlike the owner one cycle's rows are, on any scale on
	// which higher means less alike. It returns false if the rows hold nothing
	// that this model can judge.
	Margin(rows []Row) (float64, bool)
	// MarshalBinary returns the model in the form that [Scheme.Load] reads.
	MarshalBinary() ([]byte, error)
}
