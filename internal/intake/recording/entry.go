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
	} else {
		e.Batch, err = decoder.Decode(data)
	}
	return e, err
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
	line, err := json.Marshal(struct {
		*event.Batch
		LogTime int64 `json:"log_time,omitempty"`
	}{e.Batch, e.LogTime})
	if len(line) > event.MaxBatchBytes {
		return json.Marshal(packed{e.Batch.Proto(), e.LogTime})
	}
	return line, err
}

// packed is the line of a batch that is within the limit only as Protobuf.
type packed struct {
	Protobuf []byte `json:"protobuf"`
	LogTime  int64  `json:"log_time,omitempty"`
}

// unpack returns the record on a line.
func unpack(line []byte) []byte {
	var p packed
	if bytes.HasPrefix(line, []byte(`{"protobuf":`)) && json.Unmarshal(line, &p) == nil {
		return p.Protobuf
	}
	return line
}
