package event

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
)

// maxWarnings is how many are told of one batch.
const maxWarnings = 16

// The fields of each part, as JSON names them. Those of an event are in [fieldsOf].
var (
	batchFields = []string{
		"user", "device", "t", "utc_offset", "utcOffset", "device_kind", "deviceKind", "log_time", "until",
		"accel", "gravity", "gyro", "mag", "orientation", "touch", "events",
	}
	seriesFields = []string{"dt", "x", "y", "z"}
	touchFields  = []string{"dpi", "dt", "action", "x", "y", "pointer", "pressure", "size"}
)

// warn notes something that is no flaw, but that the sender may not have meant.
func (d *draft) warn(format string, args ...any) {
	if !d.warns || len(d.warnings) > maxWarnings {
		return
	}
	text := fmt.Sprintf(format, args...)
	switch {
	case slices.Contains(d.warnings, text):
	case len(d.warnings) == maxWarnings:
		d.warnings = append(d.warnings, "more is ignored than can be listed")
	default:
		d.warnings = append(d.warnings, text)
	}
}

// warnOfFields names the fields of a JSON object that are unknown or repeated.
func (d *draft) warnOfFields(part string, object []byte, known []string) {
	if !d.warns {
		return
	}
	var seen []string
	eachField(object, func(name string, value json.RawMessage) {
		plain := strings.ToLower(strings.ReplaceAll(name, "_", ""))
		switch {
		case name == "packed" && string(value) == "null": // as Protobuf's printer may write it
		case !containsFold(known, name):
			d.warn("%s: the field %.40q is unknown, and is ignored", part, name)
		case slices.Contains(seen, plain):
			d.warn("%s: the field %.40q is given twice, and only one is used", part, name)
		default:
			seen = append(seen, plain)
		}
	})
}

// warnOfEventFields names the fields that a JSON event's type does not use.
// Another type's field passes if it is empty, as Protobuf's printer may write it.
func (d *draft) warnOfEventFields(w *wireEvent, object []byte) {
	if !d.warns || w == nil {
		return
	}
	typ := Type(strings.ToLower(string(w.Type)))
	if _, known := fieldsOf[typ]; !known {
		return // the whole event is a flaw
	}
	var seen []string
	eachField(object, func(name string, value json.RawMessage) {
		empty := slices.Contains([]string{"0", "0.0", `""`, "false", "null"}, string(value))
		switch {
		case !typ.uses(name) && (!empty || !containsFold(eventFields, name)):
			d.warnOfUnused(typ, name)
		case containsFold(seen, name):
			d.warn("events: the field %.40q is given twice, and only one is used", name)
		default:
			seen = append(seen, name)
		}
	})
}

// warnOfEventValues does the same for an event in Protobuf.
func (d *draft) warnOfEventValues(w *wireEvent) {
	if !d.warns {
		return
	}
	typ := Type(strings.ToLower(string(w.Type)))
	if _, known := fieldsOf[typ]; !known {
		return
	}
	for i, name := range eventFields {
		if !reflect.ValueOf(w).Elem().Field(i).IsZero() && !typ.uses(name) {
			d.warnOfUnused(typ, name)
		}
	}
}

func (d *draft) warnOfUnused(typ Type, name string) {
	d.warn("events: the field %.40q is unknown to the type %s, and is ignored", name, typ)
}

// warnOfNumbers names the unknown fields of a Protobuf message that has been read.
func (d *draft) warnOfNumbers(part string, unknown []protowire.Number) {
	for _, number := range unknown {
		d.warn("%s: the Protobuf field %d is unknown, and is ignored", part, number)
	}
}

// eventFields are the JSON names of [wireEvent]'s fields, in their order.
var eventFields = func() (names []string) {
	for field := range reflect.TypeFor[wireEvent]().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		names = append(names, name)
	}
	return names
}()

func (t Type) uses(field string) bool {
	return strings.EqualFold(field, "dt") || strings.EqualFold(field, "type") || containsFold(fieldsOf[t], field)
}

// containsFold ignores case, as encoding/json does.
func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(known string) bool { return strings.EqualFold(known, name) })
}

// eachField visits the fields of a JSON object in order, repeats included.
func eachField(object []byte, visit func(name string, value json.RawMessage)) {
	in := json.NewDecoder(bytes.NewReader(object))
	if open, _ := in.Token(); open != json.Delim('{') {
		return
	}
	for in.More() {
		var value json.RawMessage
		key, _ := in.Token()
		name, ok := key.(string)
		if !ok || in.Decode(&value) != nil {
			return
		}
		visit(name, value)
	}
}
