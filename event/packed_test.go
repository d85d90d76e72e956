package event_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/bubblemap/bubblemap/event"
)

type vector struct {
	Name, Hex      string
	Batch, Decoded json.RawMessage
}

func vectors(t testing.TB) (all []vector) {
	text, err := os.ReadFile("schema/packed_vectors.json")
	if err != nil || json.Unmarshal(text, &all) != nil || len(all) == 0 {
		t.Fatal("the vectors cannot be read: ", err)
	}
	return all
}

func decoded(t testing.TB, data []byte) *event.Batch {
	t.Helper()
	b, warnings, err := event.DecodeWithWarnings(data)
	if err != nil || warnings != nil {
		t.Fatal(err, warnings)
	}
	return b
}

// moving returns made-up samples at about 50 Hz, which swing by up to the amount.
func moving(samples int, amount float64) *event.Batch {
	random := rand.New(rand.NewPCG(1, 2))
	series := func(swing, z float64) *event.Series {
		s, value := new(event.Series), func(mean float64) float32 { return float32(mean + amount*swing*(2*random.Float64()-1)) }
		for i := range samples {
			s.DT = append(s.DT, int32(20*i+random.IntN(2)))
			s.X, s.Y, s.Z = append(s.X, value(0)), append(s.Y, value(0)), append(s.Z, value(z))
		}
		return s
	}
	return &event.Batch{
		User: "a", Device: "d", T: 1e12,
		Accel: series(2, 9.8), Gravity: series(0.5, 9.8), Gyro: series(0.3, 0), Mag: series(20, -40), Orientation: series(0.2, 1),
	}
}

// The vectors' bytes come from a separate program, not from this package.
func TestThePackedFormAgreesWithItsVectorsAndItsSchema(t *testing.T) {
	schema := batchSchema(t)
	for _, v := range vectors(t) {
		want, _ := hex.DecodeString(v.Hex)
		if got := decoded(t, v.Batch).Packed(); !bytes.Equal(got, want) {
			t.Errorf("%s: wrote %x", v.Name, got)
		}
		message := dynamicpb.NewMessage(schema)
		if err := proto.Unmarshal(want, message); err != nil || message.GetUnknown() != nil {
			t.Fatalf("%s: the schema gives %v, %v", v.Name, message, err)
		}
		// Without t, a reader of the older forms refuses the batch.
		if message.Has(schema.Fields().ByName("t")) {
			t.Errorf("%s: t is outside packed", v.Name)
		}
		theirs, _ := proto.Marshal(message)
		for _, data := range [][]byte{want, theirs} {
			if got := decoded(t, data); !reflect.DeepEqual(got, decoded(t, v.Decoded)) || !event.IsPacked(data) {
				t.Errorf("%s: read %+v", v.Name, got)
			}
		}
	}
}

func TestPackingMovesAValueByAtMostHalfAStepAndOnlyOnce(t *testing.T) {
	var decoder event.Decoder
	for samples := 100; samples > 0; samples-- {
		b := moving(samples, 1/float64(1+samples%9*samples%50))
		got, err := decoder.Decode(b.Packed())
		if err != nil {
			t.Fatal(err)
		}
		for i, step := range []float64{0.001, 0.001, 0.001, 0.01, 0.001} {
			was, is := b.Sensors()[i], got.Sensors()[i]
			for j := range was.DT {
				off := max(math.Abs(float64(is.X[j]-was.X[j])), math.Abs(float64(is.Y[j]-was.Y[j])), math.Abs(float64(is.Z[j]-was.Z[j])))
				if len(is.DT) != samples || is.DT[j] != was.DT[j] || off > step*0.502 {
					t.Fatalf("sensor %d, sample %d of %d is off by %g", i, j, samples, off)
				}
			}
		}
		if !reflect.DeepEqual(decoded(t, got.Packed()), got) || !reflect.DeepEqual(decoded(t, b.PackedExactly()), b) {
			t.Fatalf("%d samples changed", samples)
		}
		decoder.Recycle(got)
	}
}

func TestEveryWidthOfBlockIsReadExactlyAtEveryLength(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for width := range 32 {
		for samples := 1; samples <= 70; samples++ {
			s := new(event.Series)
			value := func() float32 { return float32(random.Int32N(1<<min(width, 22))) / 100 }
			for range samples {
				s.DT = append(s.DT, int32(random.Int64N(1<<width)-1<<width/2))
				s.X, s.Y, s.Z = append(s.X, value()), append(s.Y, value()), append(s.Z, value())
			}
			want := &event.Batch{User: "a", Device: "d", T: 1e12, Mag: s}
			if got := decoded(t, want.PackedExactly()); !reflect.DeepEqual(got, want) {
				t.Fatalf("%d samples of %d bits were read as %+v", samples, width, got.Mag)
			}
		}
	}
}

func TestTouchesEventsAndMarksAreExactInEveryForm(t *testing.T) {
	want := decoded(t, []byte(strings.Replace(everything, `"accel"`, `"until":-7,"accel"`, 1)))
	text, _ := json.MarshalIndent(want, "", " ")
	slow := bytes.Replace(text, []byte("{"), []byte(`{"mag":null,`), 1)
	for _, data := range [][]byte{text, slow, want.Proto(), want.Packed()} {
		if got, err := event.Decode(data); err != nil || !reflect.DeepEqual(got, want) || *got.Until != -7 {
			t.Errorf("%q was read as %+v, %v", data, got, err)
		}
	}
	if event.IsPacked(text) || event.IsPacked(want.Proto()) {
		t.Error("an older form counts as packed")
	}
}

func TestABadMarkCostsOnlyItself(t *testing.T) {
	for _, until := range []string{"1700000010000", `"soon"`, "true"} {
		b, err := event.Decode([]byte(strings.Replace(everything, `"accel"`, `"until":`+until+`,"accel"`, 1)))
		if err == nil || !strings.HasPrefix(err.Error(), "until: ") || b.Until != nil || b.Len() != 20 {
			t.Errorf("%s gave %+v, %v", until, b, err)
		}
	}
}

func TestAValueThatCannotBePackedCostsOnlyItsSample(t *testing.T) {
	b := moving(5, 1)
	b.Gyro.X[1], b.Mag.Z[2] = float32(math.NaN()), 1e30
	if got, err := event.Decode(b.Packed()); err == nil || got.Len() != b.Len()-2 {
		t.Errorf("got %+v, %v", got, err)
	}
}

// withGyro returns a packed batch with a passcode, and the gyroscope's series in pieces.
func withGyro(pieces int, count, scale uint64, data string) []byte {
	field := func(m []byte, n protowire.Number, v []byte) []byte {
		return protowire.AppendBytes(protowire.AppendTag(m, n, protowire.BytesType), v)
	}
	series := protowire.AppendVarint(append(protowire.AppendVarint([]byte{1 << 3}, count), 2<<3), scale)
	head := (&event.Batch{User: "a", Device: "d", T: 1e12, Events: []event.Event{{Type: event.Passcode}}}).Packed()
	return field(head, 14, bytes.Repeat(field(nil, 9, field(series, 3, []byte(data))), pieces))
}

func TestABadPackedSensorCostsOnlyItself(t *testing.T) {
	const column = "\x00\x01\x00\x01" // 0, then one difference of 1
	good := strings.Repeat(column, 4)
	if b := decoded(t, withGyro(1, 2, 10, good)); b.Gyro.Z[1] != 0.1 {
		t.Fatalf("got %+v", b.Gyro)
	}
	for name, data := range map[string][]byte{
		"no scale":          withGyro(1, 2, 0, good),
		"an odd scale":      withGyro(1, 2, 3, good),
		"no count":          withGyro(1, 0, 10, good),
		"too high a count":  withGyro(1, 40_000, 10, good),
		"cut short":         withGyro(1, 2, 10, good[:15]),
		"bytes left over":   withGyro(1, 2, 10, good+"\x00"),
		"too wide a block":  withGyro(1, 2, 10, "\x00\x21\x00\x00\x00\x00\x00\x00"+good[4:]),
		"a number too long": withGyro(1, 2, 10, "\xff\xff\xff\xff\x7f"+good[1:]),
	} {
		if b, err := event.Decode(data); !errors.Is(err, event.ErrMalformed) || !strings.HasPrefix(err.Error(), "gyro: ") || b.Len() != 1 {
			t.Errorf("%s gave %+v, %v", name, b, err)
		}
	}
}

func TestAPackedSampleThatIsOutOfRangeIsLeftOut(t *testing.T) {
	for at := range 40 {
		b := moving(40, 0)
		b.Gravity.X[at], b.Mag.DT[at] = -100.001, 2_000_000_001
		if got, err := event.Decode(b.Packed()); !errors.Is(err, event.ErrImpossible) || got.Len() != b.Len()-2 {
			t.Errorf("at %d: got %d samples, %v", at, got.Len(), err)
		}
	}
	// Floats that follow a packed piece are checked too.
	floats := "\x4a\x11\x08\x00\x15\x00\x00\xc0\x7f\x1d\x00\x00\x00\x00\x25\x00\x00\x00\x00"
	if got, err := event.Decode(append(withGyro(1, 1, 1, "\x00\x00\x00\x00"), floats...)); err == nil || len(got.Gyro.DT) != 1 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAPackedBatchCannotExpandWithoutBound(t *testing.T) {
	still := strings.Repeat("\x00", 4*(1+2*625)) // 20,000 samples that are all alike
	if b := decoded(t, withGyro(2, 20_000, 1, still)); len(b.Gyro.DT) != 40_000 {
		t.Errorf("got %d samples", len(b.Gyro.DT))
	}
	for _, data := range [][]byte{withGyro(3, 20_000, 1, still), withGyro(1, math.MaxUint64, 1, "")} {
		if b, err := event.Decode(data); b != nil || !errors.Is(err, event.ErrOversized) {
			t.Errorf("got %v", err)
		}
	}
}

func TestAPackedBatchThatAnOlderReaderWouldTakeIsRefused(t *testing.T) {
	b := moving(3, 1)
	data := append((&event.Batch{User: "a", Device: "d", T: b.T}).Proto(), b.Packed()...)
	if got, err := event.Decode(data); got != nil || !strings.Contains(err.Error(), "t is given beside packed") {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzPacked(f *testing.F) {
	for _, v := range vectors(f) {
		data, _ := hex.DecodeString(v.Hex)
		f.Add(data)
	}
	var decoder event.Decoder
	f.Fuzz(func(t *testing.T, data []byte) {
		b, _ := event.Decode(data)
		reused, _ := decoder.Decode(data)
		if !reflect.DeepEqual(b, reused) {
			t.Fatalf("%+v is %+v in reused memory", b, reused)
		}
		if b == nil {
			return
		}
		packed := decoder.Shrink(reused, data)
		for i, s := range reused.Sensors() {
			if unpacked := new(event.Series); packed.Append(unpacked, i) {
				s = unpacked
			}
			if !reflect.DeepEqual(s, b.Sensors()[i]) {
				t.Fatalf("%+v is %+v once shrunk", b.Sensors()[i], s)
			}
		}
		decoder.Recycle(reused)
		if b.Len() > 4*len(data) {
			t.Fatalf("%d bytes gave %d samples", len(data), b.Len())
		}
		if again, flaw := event.Decode(b.PackedExactly()); !errors.Is(flaw, event.ErrOversized) && (flaw != nil || !bytes.Equal(again.Proto(), b.Proto())) {
			t.Fatalf("%+v came back as %+v: %v", b, again, flaw)
		}
	})
}

// BenchmarkDecode reads 5 s of five sensors in each form.
func BenchmarkDecode(b *testing.B) {
	batch := moving(250, 1)
	for memory, decoder := range map[string]*event.Decoder{"fresh": nil, "reused": {}} {
		for form, data := range map[string][]byte{"floats": batch.Proto(), "packed": batch.Packed()} {
			b.Run(memory+"/"+form, func(b *testing.B) {
				for b.Loop() {
					if got, err := decoder.Decode(data); err != nil {
						b.Fatal(err)
					} else if decoder != nil {
						decoder.Recycle(got)
					}
				}
			})
		}
	}
}
