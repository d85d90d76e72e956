package window

import "github.com/bubblemap/bubblemap/event"

// Credential is a passcode, a PIN or a biometric that someone gave.
type Credential struct {
	Time    int64 // Unix milliseconds; steady time, when a Receiver is given it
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

// waiting is a correct credential that is new, but dated before a decision. It is
// fresh if the clock was set back, and stale if it was held up on its way.
type waiting struct {
	// Credential is on the device's clock.
	Credential Credential `cbor:"Credential"`
	LogTime    int64      `cbor:"LogTime"`
	// Old means that it is behind steady time too, and not only barred.
	Old bool `cbor:"Old,omitempty"`
	// Alone means that it is fresh unless another record shows otherwise: it is far
	// older than anything that a live device still has to send.
	Alone bool `cbor:"Alone,omitempty"`
}

// admit passes a credential on at once, unless it is repeated or may be stale. Its
// time is the device's, and h is the placing of its batch.
func (s *State) admit(c Config, credential Credential, h Held, out *Outcome, to Receiver) {
	k := &s.Clock
	// On a clock that stands still, every guess looks like the one before.
	guess := !credential.Correct && k.Stopped && s.wary(c) && distance(credential.Time, k.Read) <= c.slack()
	if s.repeats(credential, out.Repeated) && !guess {
		return
	}
	at := credential.Time + h.Shift
	if at > h.Until {
		at = h.Reach
	}
	// Evidence that is on time shows that the batch's clock is sound.
	sound := out.Used&evidence != 0 && h.Reach >= k.At
	switch {
	case !credential.Correct:
		s.admitWrong(c, credential, at, h.LogTime, sound, to)
	case at >= s.Decided && credential.Time > s.Barred:
		s.apply(c, credential, at, to)
		s.ConfirmedAt = h.LogTime
	case h.LogTime != 0 && (!credential.Biometric || takesBiometric(to)):
		s.admitOld(c, waiting{Credential: credential, LogTime: h.LogTime, Old: at < s.Decided}, at, sound, to)
	}
}

// admitWrong counts a wrong credential however late it is, unless the owner's
// correct one overtook it on its way.
func (s *State) admitWrong(c Config, credential Credential, at, logTime int64, sound bool, to Receiver) {
	k := &s.Clock
	onItsWay := at >= k.At-c.slack() && (k.Hurried || since(s.ConfirmedAt, logTime) < c.Lateness.Milliseconds()+jitter)
	if at < s.Confirmed && (sound || onItsWay && !s.wary(c)) {
		return
	}
	if at < s.Confirmed || at < s.Floor-c.slack() {
		at = max(min(s.Floor, s.Now), s.Decided)
	}
	s.apply(c, credential, at, to)
}

// admitOld takes a correct credential that is dated before a decision. It is fresh
// at once if the log's time or the latest batches explain its date. If not, it waits.
func (s *State) admitOld(c Config, w waiting, at int64, sound bool, to Receiver) {
	k, lateness := &s.Clock, c.Lateness.Milliseconds()
	hurried := k.Hurried || s.Behind > 0 && since(k.Heard, w.LogTime) < jitter
	corrected := distance(w.Credential.Time, w.LogTime) <= lateness && at < s.Decided-lateness
	if corrected || !hurried && (!w.Old || s.wary(c)) {
		s.acceptOld(c, w, to)
		return
	}
	w.Alone = k.Live && !hurried && !sound && at < k.now(w.LogTime)-c.patience()
	if s.Waiting = w; w.Alone {
		s.Heard = w.LogTime
	}
}

// settle judges the waiting credential by the device's time in a later record. It is
// fresh if the clock has gone on from it as the log's did.
func (s *State) settle(c Config, t, logTime int64, to Receiver) {
	w, k := s.Waiting, &s.Clock
	if w.LogTime == 0 {
		return
	}
	elapsed := since(w.LogTime, logTime)
	paced := distance(t-w.Credential.Time, elapsed) <= max(c.Lateness.Milliseconds(), k.step(c)+jitter)
	if paced && elapsed < inARow*jitter {
		return // too soon to tell it from a backlog
	}
	s.Waiting = waiting{}
	behind := t+k.Shift <= max(k.now(logTime)-c.Lateness.Milliseconds()+jitter, s.Decided)
	if paced && (behind || !w.Old || s.wary(c)) {
		s.acceptOld(c, w, to)
	}
}

// acceptOld applies a credential that has proved fresh, and so has proved the clock wrong.
func (s *State) acceptOld(c Config, w waiting, to Receiver) {
	k, t := &s.Clock, w.Credential.Time
	if t+k.Shift < s.Decided {
		k.Hurried = false
		s.setBack(c, extent{t, t}, w.LogTime, to)
		// The next upload may begin that long before it.
		k.At, k.LogTime, k.Read, k.Heard = t+k.Shift-k.step(c), w.LogTime, t, w.LogTime
	}
	s.apply(c, w.Credential, max(min(t+k.Shift, k.limit(c, w.LogTime)), s.Decided), to)
	s.ConfirmedAt = w.LogTime
}

// apply passes a credential on, at a steady time.
func (s *State) apply(c Config, credential Credential, at int64, to Receiver) {
	shown := credential.Time
	credential.Time, s.Now = at, max(s.Now, at)
	s.closeBefore(c, c.start(at), to)
	if credential.Biometric && !takesBiometric(to) {
		return
	}
	if r, ok := to.(Gatekeeper); ok && !r.Takes(credential) {
		return
	}
	to.Credential(credential)
	s.Decided = max(s.Decided, at)
	if credential.Correct {
		s.Confirmed, s.Suspect, s.Barred, s.Waiting = at, false, 0, waiting{}
		s.Clock.Vouched = shown
		s.Floor = max(s.Floor, at) // earlier evidence may be a thief's
		s.dropStrokes()
	}
}

func takesBiometric(to Receiver) bool {
	r, ok := to.(BiometricReceiver)
	return ok && r.TakesBiometric()
}
