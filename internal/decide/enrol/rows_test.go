package enrol

import (
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/internal/learn/rowsvm"
	"github.com/bubblemap/bubblemap/schemes"
)

func reopen(t *testing.T, data []byte) Rows {
	t.Helper()
	var c Cycle
	if err := stored.Decode(data, &c); err != nil || c.Time != 7 {
		t.Fatalf("the cycle has time %d, and error %v", c.Time, err)
	}
	return c.Rows
}

// measurements returns rows of a flag, 30 columns of any scale with gaps, and a trace.
func measurements(random *rand.Rand, n, trace int) Rows {
	rows := make(Rows, n)
	for i := range rows {
		rows[i] = schemes.Row{float32(random.IntN(2))}
	}
	for j := range 30 {
		scale := math.Pow(10, float64(random.IntN(9)-4))
		mean := 3 * scale * random.NormFloat64()
		for i := range rows {
			rows[i] = rowsvm.AppendIf(rows[i], j%10 > 0 || random.IntN(2) > 0, float32(mean+scale*random.NormFloat64()))
		}
	}
	for i := range rows {
		for range trace * (2 + i%2) {
			rows[i] = append(rows[i], float32(random.IntN(100)-50)/16)
		}
	}
	return rows
}

func TestOnlyMeasurementsAreRoundedAndByLittle(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for n := 1; n <= maxRows; n++ {
		rows := measurements(random, n, n%3*20)
		data := Cycle{7, rows}.encode("gait")
		if exact := len(stored.Encode(Cycle{7, rows})); data[0] != 2 || n >= 10 && 3*len(data) > exact {
			t.Errorf("%d rows take %d bytes in format %d, and %d when exact", n, len(data), data[0], exact)
		}
		got := reopen(t, data)
		for i, row := range rows {
			if got[i][0] != row[0] || !slices.Equal(got[i][31:], row[31:]) {
				t.Fatalf("the flag or the trace of %v became %v", row, got[i])
			}
		}
		for j := 1; j < 31; j++ {
			low, high := math.Inf(1), math.Inf(-1)
			for _, row := range rows {
				if row[j] != rowsvm.Missing {
					low, high = min(low, float64(row[j])), max(high, float64(row[j]))
				}
			}
			allowed := max((high-low)/60, 0)
			for i, row := range rows {
				if math.Abs(float64(got[i][j])-float64(row[j])) > allowed {
					t.Fatalf("%v became %v, in a column from %v to %v", row[j], got[i][j], low, high)
				}
			}
		}
	}
}

func TestOtherRowsStayExact(t *testing.T) {
	places := Rows{{8, 3, 4177971.5, 855800.44, 4727454.5}, {8, 3, 4177001.5, 855100.44, 4727004.5}}
	for scheme, rows := range map[string]Rows{
		"shi": places, "another": places,
		"silentsense":  {{-4.6051702, 1}, {-4.6051702, 2}},
		"gait":         {{0.1}, {0.2, 0.3}},
		"multisensor":  {{math.MaxFloat32}, {0.1}},
		"touchalytics": {{rowsvm.Missing, 0}, {rowsvm.Missing, 1}},
	} {
		for _, data := range [][]byte{Cycle{7, rows}.encode(scheme), stored.Encode(Cycle{7, rows})} {
			if got := reopen(t, data); !reflect.DeepEqual(got, rows) {
				t.Errorf("%s, format %d: %v became %v", scheme, data[0], rows, got)
			}
		}
	}
}

func TestDamagedRowsAreRefused(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	packed, _ := pack(measurements(random, 3, 10))
	for n := range packed {
		if err := stored.Decode(stored.Encode(written{7, packed[:n]}), new(Cycle)); !errors.Is(err, stored.ErrUnreadable) {
			t.Fatalf("the first %d bytes gave %v", n, err)
		}
		changed := slices.Clone(packed)
		changed[n] = byte(random.Uint32())
		if rows, _ := unpack(changed); len(rows) > maxRows {
			t.Fatalf("a change to byte %d gave %d rows", n, len(rows))
		}
	}
}

func TestPackedRowsKeepTheirMeaning(t *testing.T) {
	got, err := unpack([]byte("\x89\x10\x78\x4d\x0b\x00\xd3\xdc\xcc\xcc\xd3\xb0\x4f\x45\x12\x10"))
	if want := (Rows{{9.8125, rowsvm.Missing, 0.5, -1, 0.5625}, {9.125, 0.1, 2, 0.25}}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}
