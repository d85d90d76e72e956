package event_test

import (
	"reflect"
	"testing"

	"github.com/bufbuild/protocompile"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/bubblemap/bubblemap/event"
)

func batchSchema(t *testing.T) protoreflect.MessageDescriptor {
	t.Helper()
	files, err := (&protocompile.Compiler{Resolver: &protocompile.SourceResolver{}}).Compile(t.Context(), "schema/telemetry.proto")
	if err != nil {
		t.Fatal(err)
	}
	return files[0].Messages().ByName("Batch")
}

// The reference implementation, given only the schema, is the judge of both ways.
func TestProtobufAgreesWithItsSchemaAndWithJSON(t *testing.T) {
	schema := batchSchema(t)
	theirs, ours := dynamicpb.NewMessage(schema), dynamicpb.NewMessage(schema)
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

func TestWhatProtobufPrintsAsJSONReadsAsItsBinaryDoes(t *testing.T) {
	const odd = `{"user":"<é\"\u2028>","device":"d","t":1e12,"accel":{},"mag":{"dt":[0,1,2,3],"x":["NaN","-Infinity",1e-9,3],"y":[1,1,1,1],"z":[1,1,1,1]},` +
		`"touch":{"dt":[0,1],"action":["move","cancel"],"x":[1,2],"y":[1,2],"size":["NaN","NaN"]},` +
		`"events":[{"type":"location","lat":1e-7,"lon":2,"accuracy":"NaN"},{"type":"location","lat":"NaN","lon":2},{"type":"pin","ok":false}]}`
	schema := batchSchema(t)
	for _, text := range []string{everything, odd} {
		message := dynamicpb.NewMessage(schema)
		if err := protojson.Unmarshal([]byte(text), message); err != nil {
			t.Fatal(err)
		}
		binary, _ := proto.Marshal(message)
		want, wantFlaw := event.Decode(binary)
		for bits := range 1 << 5 {
			printed, err := protojson.MarshalOptions{
				Multiline: bits&1 != 0, UseProtoNames: bits&2 != 0, UseEnumNumbers: bits&4 != 0, EmitUnpopulated: bits&8 != 0, EmitDefaultValues: bits&16 != 0,
			}.Marshal(message)
			got, warnings, flaw := event.DecodeWithWarnings(printed)
			if err != nil || !reflect.DeepEqual(got, want) || warnings != nil || (flaw == nil) != (wantFlaw == nil) {
				t.Fatalf("%s was read as %+v, with %q and %v", printed, got, warnings, flaw)
			}
			if text == everything && bits < 8 && validate(t, "telemetry.json", string(printed)) != nil {
				t.Errorf("the schema refuses %s", printed)
			}
		}
	}
}
