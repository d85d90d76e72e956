// Package recording reads and writes recordings: batches and control records,
// one a line, in plain or gzipped files.
package recording

import (
	"bytes"
	"encoding/json"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/control"
)

// Entry is one decoded record. Exactly one of Batch and Control is set.
type Entry struct {
	Batch   *event.Batch
	Control *control.Record
	// LeftOut is the decoder's account of the parts of the batch that it refused. It
	// stays with the batch when that is written again, so that a device's faults are
	// known behind a gateway and in a replay.
	LeftOut string
	// Packed means that the batch came in the packed form, in which it is written again.
	Packed bool
	// LogTime is when a broker stored the record, or 0 in a plain recording.
	LogTime int64
	// Path and Line say where in a file the entry came from.
	Path string
	Line int64
}

// Decode reads a batch or a control record. Like [event.Decode], it may return
// a usable entry together with an error about the parts that it left out.
func Decode(data []byte, logTime int64) (Entry, error) { return DecodeWith(nil, data, logTime) }

// DecodeWith is Decode with a decoder for batches, which may be nil.
func DecodeWith(decoder *event.Decoder, data []byte, logTime int64) (e Entry, err error) {
	e.LogTime = logTime
	if control.Is(data) {
		e.Control, err = control.Decode(data)
		return e, err
	}
	e.Batch, err = decoder.Decode(e.open(data))
	e.note(err)
	return e, err
}

// open returns the batch in a record, and notes how it was written.
func (e *Entry) open(record []byte) (batch []byte) {
	if batch, e.LeftOut = cutLeftOut(record); e.LeftOut != "" {
		batch = unwrap(batch)
	}
	e.Packed = event.IsPacked(batch)
	return batch
}

// Protobuf returns the batch with no value changed, and packed if it came so.
func (e Entry) Protobuf() []byte {
	if e.Packed {
		return e.Batch.PackedExactly()
	}
	return e.Batch.Proto()
}

// note keeps what the decoder said of a batch that it could read.
func (e *Entry) note(flaw error) {
	if flaw != nil && e.Batch != nil {
		e.LeftOut = flaw.Error()
	}
}

// cutLeftOut splits a line of JSON that begins with left_out into the batch and that text.
func cutLeftOut(line []byte) (batch []byte, leftOut string) {
	rest, found := bytes.CutPrefix(line, []byte(`{"left_out":`))
	if !found {
		return line, ""
	}
	var text string
	value := json.NewDecoder(bytes.NewReader(rest))
	if value.Decode(&text) != nil {
		return line, ""
	}
	return append([]byte("{"), bytes.TrimPrefix(rest[value.InputOffset():], []byte(","))...), text
}

// FlawedRecord returns what goes in the topic for a batch with parts left out. It is
// nil if there are none, or if the batch is within the limit only as Protobuf.
func (e Entry) FlawedRecord() []byte {
	if e.LeftOut == "" {
		return nil
	}
	e.LogTime = 0
	if line, err := e.MarshalJSON(); err == nil && len(line) <= event.MaxBatchBytes && bytes.HasPrefix(line, []byte(`{"left_out":`)) {
		return line
	}
	return nil
}

// Usable reports whether Decode got anything.
func (e Entry) Usable() bool { return e.Batch != nil || e.Control != nil }

// Owner returns whom a usable entry is about.
func (e Entry) Owner() (user, device string) {
	if e.Control != nil {
		return e.Control.User, e.Control.Device
	}
	return e.Batch.User, e.Batch.Device
}

// MarshalJSON returns the entry as a line of a recording.
func (e Entry) MarshalJSON() ([]byte, error) {
	if e.Control != nil {
		unsigned := e.Control.Written()
		unsigned.Signature = "" // a recording is no key to the live service
		return json.Marshal(struct {
			control.Record
			LogTime int64 `json:"log_time,omitempty"`
		}{unsigned, e.LogTime})
	}
	if e.Packed {
		return json.Marshal(wrapped{e.LeftOut, e.Protobuf(), e.LogTime})
	}
	line, err := json.Marshal(struct {
		LeftOut string `json:"left_out,omitempty"`
		*event.Batch
		LogTime int64 `json:"log_time,omitempty"`
	}{e.LeftOut, e.Batch, e.LogTime})
	if len(line) > event.MaxBatchBytes {
		return json.Marshal(wrapped{"", e.Protobuf(), e.LogTime})
	}
	return line, err
}

// wrapped is the line of a batch that came packed, or is within the limit only as Protobuf.
type wrapped struct {
	LeftOut  string `json:"left_out,omitempty"`
	Protobuf []byte `json:"protobuf"`
	LogTime  int64  `json:"log_time,omitempty"`
}

// unwrap returns the record on a line.
func unwrap(line []byte) []byte {
	var p wrapped
	if bytes.HasPrefix(line, []byte(`{"protobuf":`)) && json.Unmarshal(line, &p) == nil {
		return p.Protobuf
	}
	return line
}
