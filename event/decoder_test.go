package event_test

import (
	"reflect"
	"testing"

	"github.com/bubblemap/bubblemap/event"
)

func TestADecoderLeavesNothingOfARecycledBatchInTheNext(t *testing.T) {
	var decoder event.Decoder
	for i := range 20 {
		want := &event.Batch{User: "a", Device: "phone", T: 1_700_000_000_000, Gyro: &event.Series{}}
		for n := range 60 - i {
			s, v := want.Gyro, float32(i+n)/100
			s.DT, s.X, s.Y, s.Z = append(s.DT, int32(20*n)), append(s.X, v), append(s.Y, -v), append(s.Z, v/2)
		}
		got, err := decoder.Decode(want.Proto())
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("batch %d: got %+v, %v", i, got, err)
		}
		decoder.Recycle(got)
	}
}
