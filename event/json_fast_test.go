package event

import (
	"fmt"
	"reflect"
	"testing"
)

const plain = `{"user":"é", "device":"d","t":1.7e12,"utc_offset":-60,"log_time":5,"device_kind":"k",
"gyro":{"dt":[0,20.5,-3],"x":[-0,0.1234567890123456789,1E-2],"y":[1,2,3],"z":[0.5,-0.25,2e3]},
"touch":{"dpi":420,"dt":[1],"action":["down"],"x":[1],"y":[2],"pointer":[0],"pressure":[0.3],"size":[0.1]},
"events":[{"type":"pin","ok":true}, {"dt":3,"type":"app","id":"a"}]} `

func TestTheScannerTakesPlainJSON(t *testing.T) {
	if !newDraft().scanJSON([]byte(plain)) {
		t.Error("it gave up")
	}
}

func FuzzTheScannerAgreesWithTheLibrary(f *testing.F) {
	f.Add([]byte(plain))
	for _, t := range []string{`"1700000000000"`, `"1e12"`, `" 1e12"`, `"1e12 "`, `""`, `"01"`} {
		f.Add([]byte(`{"user":"a","device":"d","utcOffset":60,"deviceKind":"k","t":` + t + `}`))
	}
	for _, odd := range []string{`[01]`, `[1.]`, `[1,]`, `[,1]`, `[-]`, `[1e]`, `[1 2]`, `[3e9]`, `[2000000001]`, `[1],"dt":[2]`} {
		f.Add([]byte(`{"user":"a","device":"d","t":1e12,"mag":{"x":[1],"y":[1],"z":[1],"dt":` + odd + `}}`))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		quick, slow := newDraft(), newDraft()
		quick.warns, slow.warns = true, true
		if !quick.scanJSON(data) {
			return
		}
		if err := slow.readJSON(data); err != nil {
			t.Fatalf("the scanner took what the library refuses: %v", err)
		}
		got, gotErr := quick.check()
		want, wantErr := slow.check()
		if !reflect.DeepEqual(got, want) || !reflect.DeepEqual(quick.warnings, slow.warnings) || fmt.Sprint(gotErr) != fmt.Sprint(wantErr) {
			t.Fatalf("got %+v, %v; want %+v, %v", got, gotErr, want, wantErr)
		}
	})
}
