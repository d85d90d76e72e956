package window

import (
	"slices"

	"github.com/bubblemap/bubblemap/event"
)

// maxCredentials is how many credentials a device remembers.
const maxCredentials = 32

// Credential is a passcode, a PIN or a biometric that someone gave.
type Credential struct {
	Time    int64 // Unix milliseconds
	PIN     bool
	Correct bool
	// Biometric is set only for a [BiometricReceiver].
	Biometric bool `cbor:"Biometric,omitempty"`
}

// BiometricReceiver is a Receiver that knows a fingerprint or a face from a
// passcode. Any other is given none.
type BiometricReceiver interface {
	Receiver
	// TakesBiometric reports whether a correct one would be accepted now. One that
	// would not, like one that failed, changes nothing.
	TakesBiometric() bool
}

// Gatekeeper is a Receiver that may refuse any credential.
type Gatekeeper interface {
	Receiver
	// Takes reports whether the credential counts. One that does not changes nothing,
	// and neither does a later copy of it.
	Takes(c Credential) bool
}

// Kind returns the type of the event that reported the credential.
func (c Credential) Kind() event.Type {
	switch {
	case c.PIN:
		return event.PIN
	case c.Biometric:
		return event.Biometric
	}
	return event.Passcode
}

// takeCredentials removes the credentials from b.
func takeCredentials(b *event.Batch) (credentials []Credential) {
	var rest []event.Event
	for _, e := range b.Events {
		switch {
		case !e.Type.IsCredential():
			rest = append(rest, e)
		case e.OK || e.Type != event.Biometric:
			credentials = append(credentials, Credential{b.T + int64(e.DT), e.Type == event.PIN, e.OK, e.Type == event.Biometric})
		}
	}
	b.Events = rest
	return credentials
}

// admit passes a credential on at once, unless it is repeated or stale.
func (s *State) admit(c Config, credential Credential, repeatedBatch bool, to Receiver) {
	at := credential.Time
	if slices.Contains(s.Credentials, credential) || at <= s.Stale && (credential.Correct || repeatedBatch) {
		return
	}
	if s.Credentials = append(s.Credentials, credential); len(s.Credentials) > maxCredentials {
		s.Stale = max(s.Stale, s.Credentials[0].Time)
		s.Credentials = slices.Delete(s.Credentials, 0, 1)
	}
	// A wrong one counts however late it is, unless the owner has since proved
	// to be there.
	if at < s.Confirmed || credential.Correct && at < s.Decided {
		return
	}
	s.closeBefore(c, c.start(at), to)
	if r, ok := to.(BiometricReceiver); credential.Biometric && (!ok || !r.TakesBiometric()) {
		return
	}
	if r, ok := to.(Gatekeeper); ok && !r.Takes(credential) {
		return
	}
	to.Credential(credential)
	s.Decided = max(s.Decided, at)
	if credential.Correct {
		s.Confirmed, s.Suspect = at, false
		s.Floor = max(s.Floor, at) // earlier evidence may be a thief's
		s.dropStrokes()
	}
}
