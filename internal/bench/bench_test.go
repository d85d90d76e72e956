package bench

import "testing"

// Speed is for the benchmark to judge. This checks that its workload is scored.
func TestEveryCycleOfTheWorkloadIsScored(t *testing.T) {
	r, err := Run(t.Context(), Options{Devices: 30, Cycles: 2, Quick: true, Stage: func(string) {}})
	if err != nil || r.BareConsumer == 0 || r.Pipeline == 0 || r.ModelBytes < 40<<10 {
		t.Fatalf("got %+v, %v", r, err)
	}
}
