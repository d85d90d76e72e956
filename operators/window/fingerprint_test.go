package window_test

import (
	"encoding/hex"
	"testing"

	"github.com/bubblemap/bubblemap/event"
)

func TestAFingerprintIsThatOfTheFirstRelease(t *testing.T) {
	d := new(device).add(&event.Batch{
		T:     epoch,
		Accel: &event.Series{DT: []int32{-5, 20, 41}, X: []float32{0.1, -2, 3}, Y: []float32{0, 0.5, -0.25}, Z: []float32{9.8, 9.7, 9.9}},
		Mag:   &event.Series{DT: []int32{7}, X: []float32{-30}, Y: []float32{12}, Z: []float32{41.5}},
	})
	if got := hex.EncodeToString(d.Fingerprints); got != "5c6a4796" {
		t.Errorf("got %s", got)
	}
}
