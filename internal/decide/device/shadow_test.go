package device_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/decide/control"
	"github.com/bubblemap/bubblemap/internal/decide/device"
)

func TestEnforcementBeginsWithNoOldLockAndAnnouncesTheNextTheft(t *testing.T) {
	for name, change := range map[string][2]func(*config.Config){
		"mode":          {inShadow, enforcing},
		"enforce_users": {inShadow, func(c *config.Config) { c.EnforceUsers = []string{"al*"} }},
		"shadow_users":  {func(c *config.Config) { c.ShadowUsers = []string{"alice"} }, func(c *config.Config) { c.ShadowUsers = nil }},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHandset(t, change[0])
			h.do("thief*9")
			h.told(aShadowTheft...)
			h.restart(change[1])
			h.do("thief*9")
			h.told(append([]string{"(4>1 shadow)"}, aTheft...)...)
		})
	}
}

func TestGuessesInShadowModeCountWhenEnforcementBegins(t *testing.T) {
	for script, want := range map[string][]string{
		"wrong*5":          {"(1>4 guessing)", "(4>1 shadow)", "1>4 guessing"},
		"wrong*5 passcode": {"(1>4 guessing)", "(4>1 shadow)"},
	} {
		h := newHandset(t, inShadow)
		h.do(script)
		h.restart(enforcing)
		h.do("wrong")
		h.told(want...)
	}
}

func TestASilenceThatLockedInShadowModeDoesNotLockAgain(t *testing.T) {
	h := newHandset(t, inShadow)
	h.do("unlocked wrong")
	h.wait(time.Hour)
	h.restart(enforcing)
	h.operator(control.Silence)
	h.wait(time.Hour)
	h.told("(1>4 offline)", "(4>1 shadow)")
	h.do("wrong")
	h.wait(time.Hour)
	h.told("1>4 offline")
}

func TestAnEnforcedLockHoldsInShadowModeAndIsLiftedByAnEnforcedEvent(t *testing.T) {
	h := newHandset(t)
	h.do("thief*9")
	h.told(aTheft...)
	h.restart(inShadow)
	h.do("owner*60")
	h.told()
	h.do("passcode thief*9")
	h.told(append([]string{"4>1 passcode"}, aShadowTheft...)...)
}

func TestAShadowLockFallsBackToTheLevelThatIsEnforced(t *testing.T) {
	h := newHandset(t)
	h.do("thief*5")
	h.restart(inShadow)
	h.do("thief*5")
	h.restart(enforcing)
	h.operator(control.Silence)
	h.told("1>2 behavior", "2>3 behavior", "(3>4 behavior)", "(4>3 shadow)")
}

func TestAShadowLockDoesNotBlindTheDevice(t *testing.T) {
	h := newHandset(t, inShadow)
	h.do("thief*9 owner*3 thief owner*3 thief*2")
	h.told(aShadowTheft...)
	h.do("owner*7")                                   // two of them are in open cycles
	if h.told("(4>1 shadow)"); h.BMap.Position != 0 { // from which enrolment collects
		t.Errorf("the position is %v", h.BMap.Position)
	}
	h.do("thief*9")
	h.told(aShadowTheft...)
	h.wait(10 * time.Minute)
	h.do("thief*9")
	h.told(append([]string{"(4>1 shadow)"}, aShadowTheft...)...)

	h.do("passcode wrong*5 passcode still*42")
	if h.told("(4>1 passcode)", "(1>4 guessing)", "(4>1 shadow)"); h.BMap.WrongPasscodes != 0 || h.BMap.Exploded {
		t.Errorf("got %+v", h.BMap)
	}
}

func TestAnOperatorsLockIsEnforcedInShadowMode(t *testing.T) {
	h := newHandset(t, inShadow)
	h.do("thief*9")
	h.told(aShadowTheft...)
	h.operator(control.Lock)
	h.do("owner*60")
	h.restart(enforcing)
	h.do("owner")
	h.restart(inShadow)
	h.operator(control.Unlock)
	h.told("(4>1 shadow)", "1>4 operator", "4>1 operator")
}

func TestTheFirstReleasesLevelIsTakenToBeFromTheModeInForce(t *testing.T) {
	for mode, want := range map[string][]string{"shadow": {"(4>1 shadow)"}, "enforce": nil} {
		h := newHandset(t, func(c *config.Config) { c.Mode = mode })
		h.do("thief*9")
		h.Shadow, h.out.Changes = device.Shadow{}, nil
		h.restart()
		h.restart(enforcing)
		h.do("owner")
		h.told(want...)
	}
}

// The MDM here acts on enforced events alone.
func TestTheMDMAgreesWithTheServiceThroughAnyChangesOfMode(t *testing.T) {
	words := []string{"thief*3", "thief*9", "owner*6", "passcode", "finger", "wrong*3", "pin", "badpin*3", "locked", "unlocked", "still*41"}
	for seed := range uint64(100) {
		h, random, mdm, last := newHandset(t), rand.New(rand.NewPCG(seed, 0)), 1, 1
		for range 60 {
			shadow, byOperator := h.settings.Mode == "shadow", false
			switch n := random.IntN(len(words) + 5); n - len(words) {
			case 0, 1:
				h.wait(time.Minute)
				h.restart([]func(*config.Config){inShadow, enforcing}[n-len(words)])
				h.operator(control.Silence)
			case 2:
				h.wait(6 * time.Minute)
			case 3:
				h.operator(control.Unlock)
			case 4:
				byOperator = true
				h.operator(control.Lock)
			default:
				h.do(words[n])
			}
			for _, e := range h.out.Changes {
				c := e.Data
				if c.From.Level != last || shadow && !byOperator && c.Enforce && c.To.Level >= mdm {
					t.Fatalf("seed %d: %+v, after level %d, with the MDM at %d", seed, c, last, mdm)
				}
				if last = c.To.Level; c.Enforce {
					mdm = last
				}
			}
			if h.out.Reset(); mdm > h.Level.Level || h.settings.Mode == "enforce" && mdm != h.Level.Level {
				t.Fatalf("seed %d: the MDM is at %d, and the service at %d", seed, mdm, h.Level.Level)
			}
		}
	}
}
