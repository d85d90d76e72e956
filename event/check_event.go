package event

import (
	"cmp"
	"math"
	"strings"
	"unicode/utf8"
)

const maxTokenBytes = 1024

// wireEvent has pointers where a missing value must not read as zero.
type wireEvent struct {
	DT        float64  `json:"dt"`
	Type      Type     `json:"type"`
	Lat       *float64 `json:"lat,omitempty"`
	Lon       *float64 `json:"lon,omitempty"`
	Accuracy  float64  `json:"accuracy,omitempty"`
	Peer      string   `json:"peer,omitempty"`
	Direction string   `json:"direction,omitempty"`
	ID        string   `json:"id,omitempty"`
	Level     *float64 `json:"level,omitempty"`
	Charging  bool     `json:"charging,omitempty"`
	OK        *bool    `json:"ok,omitempty"`
	Scheme    string   `json:"scheme,omitempty"`
	Value     *float64 `json:"value,omitempty"`
	State     string   `json:"state,omitempty"`
}

// wire returns the fields that the event's type uses.
func (e *Event) wire() wireEvent {
	w := wireEvent{DT: float64(e.DT), Type: e.Type}
	switch e.Type {
	case Location:
		w.Lat, w.Lon, w.Accuracy = &e.Lat, &e.Lon, e.Accuracy
	case Call, SMS:
		w.Peer, w.Direction = e.Peer, e.Direction
	case App, Install, Browse, WiFi, Bluetooth:
		w.ID = e.ID
	case Battery:
		w.Level, w.Charging = &e.Level, e.Charging
	case Passcode, PIN, Biometric:
		w.OK = &e.OK
	case Screen:
		w.State = e.State
	case Score:
		w.Scheme, w.Value = e.Scheme, &e.Value
	}
	return w
}

// fieldsOf names those that each type uses. To any other type they are unknown
// fields, and may hold anything.
var fieldsOf = map[Type][]string{
	Location: {"lat", "lon", "accuracy"}, Call: {"peer", "direction"}, SMS: {"peer", "direction"},
	App: {"id"}, Install: {"id"}, Browse: {"id"}, WiFi: {"id"}, Bluetooth: {"id"},
	Battery: {"level", "charging"}, Passcode: {"ok"}, PIN: {"ok"}, Biometric: {"ok"},
	Screen: {"state"}, Score: {"scheme", "value"},
}

func (w *wireEvent) check() (e Event, err error) {
	if math.Abs(w.DT) > maxDT {
		return e, impossible("dt is %g: give milliseconds from t", w.DT)
	}
	e = Event{DT: int32(math.Round(w.DT)), Type: Type(strings.ToLower(string(w.Type)))}
	switch e.Type {
	case Location:
		err = cmp.Or(number("lat", w.Lat, &e.Lat, -90, 90), number("lon", w.Lon, &e.Lon, -180, 180))
		if w.Accuracy > 0 && !math.IsInf(w.Accuracy, 0) { // iOS says "unknown" with a negative number
			e.Accuracy = w.Accuracy
		}
	case Call, SMS:
		e.Peer, e.Direction, err = w.Peer, strings.ToLower(w.Direction), token("peer", w.Peer)
		if e.Direction != "" && e.Direction != "in" && e.Direction != "out" && e.Direction != "missed" {
			err = malformed("direction is %.40q, not in, out or missed", w.Direction)
		}
	case App, Install, Browse, WiFi, Bluetooth:
		e.ID, err = w.ID, token("id", w.ID)
	case Battery:
		e.Charging, err = w.Charging, number("level", w.Level, &e.Level, 0, 1)
	case Passcode, PIN, Biometric:
		if w.OK == nil {
			return e, malformed("ok is missing")
		}
		e.OK = *w.OK
	case Screen:
		if e.State = strings.ToLower(w.State); e.State != ScreenLocked && e.State != ScreenUnlocked {
			err = malformed("state is %.40q, not locked or unlocked", w.State)
		}
	case Score:
		e.Scheme, err = w.Scheme, cmp.Or(token("scheme", w.Scheme), number("value", w.Value, &e.Value, 0, 1))
	case "":
		err = malformed("type is missing")
	default:
		err = malformed("type %.40q is unknown", w.Type)
	}
	return e, err
}

// number does not repeat a bad value, which might be half of a location.
func number(name string, v, into *float64, low, high float64) error {
	switch {
	case v == nil || math.IsNaN(*v):
		return malformed("%s is missing", name)
	case *v < low || *v > high:
		return impossible("%s is outside %g to %g", name, low, high)
	}
	*into = *v
	return nil
}

func token(name, text string) error {
	if text == "" || len(text) > maxTokenBytes || !utf8.ValidString(text) {
		return malformed("%s must be UTF-8 of 1 to %d bytes, and has %d", name, maxTokenBytes, len(text))
	}
	return nil
}
