package vector

// Scatter is sums over points in three dimensions, taken from the first of them. The
// fourth value of each is spare.
type Scatter struct {
	Sums, Squares [4]float32
	// Products is those of x and y, of y and z, and of z and x.
	Products [4]float32
}

// NewScatter adds the points up in order. There must be one.
func NewScatter(xs, ys, zs []float32) (s Scatter) {
	x0, y0, z0 := xs[0], ys[0], zs[0]
	ys, zs = ys[:len(xs)], zs[:len(xs)]
	if hasAVX2 && !portable.Load() {
		scatter(&s.Sums, &s.Squares, &s.Products, xs, ys, zs)
		return s
	}
	var sx, sy, sz, xx, yy, zz, xy, yz, zx float32
	for i, x := range xs {
		x, y, z := x-x0, ys[i]-y0, zs[i]-z0
		sx, sy, sz = sx+x, sy+y, sz+z
		xx, yy, zz = xx+x*x, yy+y*y, zz+z*z
		xy, yz, zx = xy+x*y, yz+y*z, zx+z*x
	}
	return Scatter{[4]float32{sx, sy, sz}, [4]float32{xx, yy, zz}, [4]float32{xy, yz, zx}}
}
