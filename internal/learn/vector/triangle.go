package vector

// TimesLower multiplies x by a lower triangular matrix, which is packed row after row.
// Each sum starts on the diagonal and then goes along the row, as in Gonum's Stpmv. Four
// are taken side by side, since each step of one must wait for the last.
func TimesLower(x, matrix []float32) {
	row := func(i int) []float32 { return matrix[i*(i+1)/2:][:i+1] }
	i := len(x) - 1
	for ; i >= 3; i -= 4 {
		a, b, c, d := row(i), row(i-1), row(i-2), row(i-3)
		sa, sb, sc, sd := float32(x[i]*a[i]), float32(x[i-1]*b[i-1]), float32(x[i-2]*c[i-2]), float32(x[i-3]*d[i-3])
		k := i - 3
		a1, b1, c1, d1 := a[:k], b[:k], c[:k], d[:k]
		for j, v := range x[:k] {
			sa, sb, sc, sd = sa+a1[j]*v, sb+b1[j]*v, sc+c1[j]*v, sd+d1[j]*v
		}
		sa, sb, sc = sa+a[k]*x[k], sb+b[k]*x[k], sc+c[k]*x[k]
		sa, sb = sa+a[k+1]*x[k+1], sb+b[k+1]*x[k+1]
		x[i], x[i-1], x[i-2], x[i-3] = sa+a[k+2]*x[k+2], sb, sc, sd
	}
	for ; i >= 0; i-- {
		sum := float32(x[i] * row(i)[i])
		for j, v := range row(i)[:i] {
			sum += v * x[j]
		}
		x[i] = sum
	}
}
