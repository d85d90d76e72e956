package svm

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// BenchmarkAgainstLIBSVM gives both one model, of the size of a scheme's. It needs
// LIBSVM's headers, which `make libsvm` installs.
func BenchmarkAgainstLIBSVM(b *testing.B) {
	const vectors, dim, points = 96, 30, 256
	random, dir := rand.New(rand.NewPCG(1, 1)), b.TempDir()
	m := Model{Gamma: 1.0 / 32}
	text := fmt.Sprintf("svm_type c_svc\nkernel_type rbf\ngamma %v\nnr_class 2\ntotal_sv %d\nrho 0\nlabel 1 -1\nnr_sv %d %[3]d\nSV\n", m.Gamma, vectors, vectors/2)
	for i := range vectors {
		m.Coefs, m.Norms = append(m.Coefs, float32(1-2*(2*i/vectors))*random.Float32()), append(m.Norms, 0)
		text += fmt.Sprint(m.Coefs[i])
		for j := range dim {
			v := float32(random.NormFloat64())
			m.Vectors, m.Norms[i], text = append(m.Vectors, v), m.Norms[i]+v*v, text+fmt.Sprintf(" %d:%v", j+1, v)
		}
		text += "\n"
	}
	xs := make([]float32, points*dim)
	for i := range xs {
		xs[i] = float32(random.NormFloat64())
	}
	raw, _ := binary.Append(nil, binary.NativeEndian, xs)
	timer, model, input := filepath.Join(dir, "timer"), filepath.Join(dir, "model"), filepath.Join(dir, "points")
	if os.WriteFile(model, []byte(text), 0o600) != nil || os.WriteFile(input, raw, 0o600) != nil {
		b.Fatal("cannot write the model")
	}
	var out []byte
	for _, command := range [][]string{{"gcc", "-O2", "-o", timer, "testdata/time_libsvm.c", "-lsvm"}, {timer, model, input, fmt.Sprint(dim)}} {
		var err error
		if out, err = exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
			b.Fatalf("%v: %s", err, out)
		}
	}
	var theirTime, theirSum, sum float64
	if _, err := fmt.Sscan(string(out), &theirTime, &theirSum); err != nil {
		b.Fatal(err)
	}

	scratch, n := make([]float32, vectors), 0
	for ; b.Loop(); n++ {
		if decision := m.Decision(xs[n%points*dim:][:dim], scratch); n < points {
			sum += decision
		}
	}
	if n >= points && math.Abs(sum-theirSum) > 1e-2 {
		b.Fatalf("our decisions sum to %v, and LIBSVM's to %v", sum, theirSum)
	}
	b.ReportMetric(theirTime, "libsvm-ns/op")
	b.ReportMetric(theirTime*float64(n)/float64(b.Elapsed().Nanoseconds()), "times-as-fast")
}
