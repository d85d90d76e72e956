package caep

import (
	"fmt"
	"maps"
	"net/mail"
	"slices"
	"strings"

	"github.com/bubblemap/bubblemap/event"
)

// The types of event.
const (
	caep           = "https://schemas.openid.net/secevent/caep/event-type/"
	SessionRevoked = caep + "session-revoked"
	RiskChange     = caep + "risk-level-change"
	Assurance      = caep + "assurance-level-change"
	OktaDeviceRisk = "https://schemas.okta.com/secevent/okta/event-type/device-risk-change"

	verification = "https://schemas.openid.net/secevent/ssf/event-type/verification"
)

// Standard is what a receiver gets unless it asks for other types.
var Standard = []string{SessionRevoked, RiskChange, Assurance}

var supported = append(slices.Clone(Standard), OktaDeviceRisk)

// signals returns those of the wanted types that an event calls for, the most
// urgent first. CAEP has no way to say "only watch", so shadow mode gives none.
func (t *Transmitter) signals(e event.CloudEvent[event.Change], wanted []string) (signals []signal) {
	c := e.Data
	if !c.Enforce {
		return nil
	}
	user, device := userSubject(c.User), object{"format": "opaque", "id": c.Device}
	subject := object{"format": "complex", "user": user, "device": device}
	if t.EmailSubjects {
		subject = user
	}
	reason := fmt.Sprintf("BubbleMap moved the device from %s to %s (%s).", c.From.Name, c.To.Name, c.Reason)
	add := func(kind string, body object) {
		if slices.Contains(wanted, kind) {
			maps.Copy(body, object{"event_timestamp": e.Time.Unix(), "initiating_entity": "policy", "reason_admin": object{"en": reason}})
			signals = append(signals, signal{e.ID + "-" + kind[strings.LastIndex(kind, "/")+1:], e.ID, kind, subject, body})
		}
	}

	if c.To.Level >= t.Levels {
		add(SessionRevoked, object{})
	}
	// An operator's lock may restate one that the breaker kept from the receiver.
	if was, is := t.risk(c.From), t.risk(c.To); was != is || c.From.Level == c.To.Level {
		add(RiskChange, object{"principal": "DEVICE", "previous_level": was, "current_level": is, "risk_reason": c.Reason})
		add(OktaDeviceRisk, object{
			"subject": object{"user": user, "device": device}, "previous_level": strings.ToLower(was), "current_level": strings.ToLower(is),
		})
	}
	direction := "decrease"
	if c.To.Level < c.From.Level {
		direction = "increase"
	}
	add(Assurance, object{
		"namespace": "bubblemap", "previous_level": fmt.Sprint("R", c.From.Level), "current_level": fmt.Sprint("R", c.To.Level),
		"change_direction": direction,
	})
	return signals
}

func (t *Transmitter) risk(l event.Level) string {
	switch {
	case l.Level == 1:
		return "LOW"
	case l.Level < t.Levels:
		return "MEDIUM"
	}
	return "HIGH"
}

func userSubject(id string) object {
	if address, err := mail.ParseAddress(id); err == nil && address.Address == id {
		return object{"format": "email", "email": id}
	}
	return object{"format": "opaque", "id": id}
}
