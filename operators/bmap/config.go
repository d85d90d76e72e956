package bmap

import "fmt"

// Policy chooses how BubbleMap's open questions are answered.
type Policy string

const (
	// Paper stays as close to the published text as can run.
	Paper Policy = "paper"
	// Balanced trades a slower lock for far fewer false ones.
	Balanced Policy = "balanced"
)

// Config is the settings that a fleet shares. Start from [Defaults].
type Config struct {
	Policy Policy
	// Levels is the number of privilege levels, at least 3.
	Levels int
	// MaxGap is Algorithm 1's max_gap: the device locks when a score falls in
	// the slack and more than MaxGap scores in a row did so before it.
	MaxGap int
	// MaxAttempts is m, the number of wrong passcodes in a row that explodes
	// the legitimate bubble, and of wrong PINs that disables the PIN.
	MaxAttempts int
	// Theta is θ and θ′. The owner's bubble stops growing once it holds the
	// share 1−θ of strangers' scores, and the other bubble likewise.
	Theta float64
	// FalseLocks is the budget of false locks per 100 scored cycles, from 0.01 to
	// 5. [Balanced] derives each device's bubbles from it. It has no effect on
	// [Paper], or on bubbles that were declared.
	FalseLocks float64
}

// Defaults returns the policy's default settings, with four levels.
func Defaults(policy Policy) Config {
	c := Config{Policy: policy, Levels: 4, MaxGap: 20, MaxAttempts: 5, Theta: 0.75, FalseLocks: 0.1}
	if policy == Paper {
		c.MaxGap = 8
	}
	return c
}

// Check says what is wrong with the settings, or returns nil.
func (c Config) Check() error {
	switch {
	case c.Policy != Paper && c.Policy != Balanced:
		return fmt.Errorf("policy is %q, and must be %s or %s", c.Policy, Balanced, Paper)
	case c.Levels < 3:
		return fmt.Errorf("levels has %d, and needs at least 3", c.Levels)
	case c.MaxGap < 0:
		return fmt.Errorf("max_gap is %d, and cannot be negative", c.MaxGap)
	case c.MaxAttempts < 1:
		return fmt.Errorf("max_attempts is %d, and must be at least 1", c.MaxAttempts)
	case !(0 <= c.Theta && c.Theta <= 1):
		return fmt.Errorf("theta is %g, and must be from 0 to 1", c.Theta)
	case !(0.01 <= c.FalseLocks && c.FalseLocks <= 5):
		return fmt.Errorf("false_locks is %g, and must be from 0.01 to 5 per 100 cycles", c.FalseLocks)
	}
	return nil
}
