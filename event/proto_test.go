package event_test

import (
	"reflect"
	"testing"

	"github.com/bufbuild/protocompile"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/bubblemap/bubblemap/event"
)

// The reference implementation, given only the schema, is the judge of both ways.
func TestProtobufAgreesWithItsSchemaAndWithJSON(t *testing.T) {
	files, err := (&protocompile.Compiler{Resolver: &protocompile.SourceResolver{}}).Compile(t.Context(), "schema/telemetry.proto")
	if err != nil {
		t.Fatal(err)
	}
	theirs, ours := dynamicpb.NewMessage(files[0].Messages().ByName("Batch")), dynamicpb.NewMessage(files[0].Messages().ByName("Batch"))
	if err := protojson.Unmarshal([]byte(everything), theirs); err != nil {
		t.Fatal(err)
	}
	want, _ := event.Decode([]byte(everything))
	for range 20 { // it writes the fields in any order
		data, _ := proto.Marshal(theirs)
		if got, err := event.Decode(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("read %+v, %v", got, err)
		}
	}
	if err := proto.Unmarshal(want.Proto(), ours); err != nil || !proto.Equal(ours, theirs) {
		t.Errorf("wrote %v, %v", ours, err)
	}
}

func TestProtobufMayBeUnpackedSplitOrNewer(t *testing.T) {
	head := (&event.Batch{User: "a", Device: "d", T: 1e12}).Proto()
	const one = "\x00\x00\x80\x3f"
	got, err := event.Decode(append(head, "\x52\x07\x08\x03\x15"+one+"\x52\x0a\x1d"+one+"\x25"+one+"\xa0\x06\x07"...))
	if want := (&event.Series{DT: []int32{-2}, X: []float32{1}, Y: []float32{1}, Z: []float32{1}}); err != nil || !reflect.DeepEqual(got.Mag, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if got, err := event.Decode(append(head, "\x52\x07\x08"...)); got != nil || err == nil {
		t.Errorf("a message that is cut short gave %+v", got)
	}
}
