package event

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"strings"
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
}

// decodeEvent reads only the fields that the event's type uses. The others are
// unknown fields, and may hold anything.
func decodeEvent(raw []byte) (Event, error) {
	var head struct {
		DT   float64
		Type string
	}
	if err := unmarshal(raw, &head); err != nil {
		return Event{}, err
	}
	if math.Abs(head.DT) > maxDT {
		return Event{}, impossible("dt is %g: give milliseconds from t", head.DT)
	}
	var f struct{ Lat, Lon, Accuracy, Peer, Direction, ID, Level, Charging, OK, Scheme, Value json.RawMessage }
	err := unmarshal(raw, &f)
	e := Event{DT: int32(math.Round(head.DT)), Type: Type(strings.ToLower(head.Type))}
	switch e.Type {
	case Location:
		err = cmp.Or(err, number("lat", f.Lat, &e.Lat, -90, 90), number("lon", f.Lon, &e.Lon, -180, 180),
			optional("accuracy", f.Accuracy, &e.Accuracy))
		e.Accuracy = max(e.Accuracy, 0) // iOS says "unknown" with a negative number
	case Call, SMS:
		err = cmp.Or(err, token("peer", f.Peer, &e.Peer), optional("direction", f.Direction, &e.Direction))
		switch e.Direction = strings.ToLower(e.Direction); e.Direction {
		case "", "in", "out", "missed":
		default:
			err = malformed("direction is %.40q, not in, out or missed", e.Direction)
		}
	case App, Install, Browse, WiFi, Bluetooth:
		err = cmp.Or(err, token("id", f.ID, &e.ID))
	case Battery:
		err = cmp.Or(err, number("level", f.Level, &e.Level, 0, 1), optional("charging", f.Charging, &e.Charging))
	case Passcode, PIN:
		err = cmp.Or(err, required("ok", f.OK, &e.OK))
	case Score:
		err = cmp.Or(err, token("scheme", f.Scheme, &e.Scheme), number("value", f.Value, &e.Value, 0, 1))
	case "":
		err = malformed("type is missing")
	default:
		err = malformed("type %.40q is unknown", head.Type)
	}
	return e, err
}

func optional(name string, raw json.RawMessage, into any) error {
	if absent(raw) {
		return nil
	}
	if err := unmarshal(raw, into); err != nil {
		return fmt.Errorf("%s %w", name, err)
	}
	return nil
}

func required(name string, raw json.RawMessage, into any) error {
	if absent(raw) {
		return malformed("%s is missing", name)
	}
	return optional(name, raw, into)
}

func number(name string, raw json.RawMessage, into *float64, low, high float64) error {
	if err := required(name, raw, into); err != nil {
		return err
	}
	if *into < low || *into > high {
		return impossible("%s is %g, outside %g to %g", name, *into, low, high)
	}
	return nil
}

func token(name string, raw json.RawMessage, into *string) error {
	if err := required(name, raw, into); err != nil {
		return err
	}
	if *into == "" || len(*into) > maxTokenBytes {
		return malformed("%s has %d bytes, and must have 1 to %d", name, len(*into), maxTokenBytes)
	}
	return nil
}
