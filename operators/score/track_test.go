package score

import (
	"fmt"
	"strings"
	"testing"
)

func TestCalibrationLeavesOutWholeSittings(t *testing.T) {
	var owner track
	for day, cycles := range []int{18, 5, 6, 4, 5} { // the first is too long to leave out
		for i := range cycles {
			owner.rows, owner.times = append(owner.rows, nil), append(owner.times, int64(day*86_400_000+i*15_000))
		}
	}
	want := "000000111111222222" + "00000" + "111111" + "2222" + "00000"
	if got := strings.Trim(strings.ReplaceAll(fmt.Sprint(owner.folds()), " ", ""), "[]"); got != want {
		t.Errorf("the folds are %s, want %s", got, want)
	}
}
