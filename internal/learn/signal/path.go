package signal

import "github.com/bubblemap/bubblemap/schemes"

const (
	assumedDPI = 400 // a usual phone; it matters only that one device is consistent
	tapRadius  = 2   // mm; a finger that strays less is tapping
)

// Path is a stroke in millimetres and seconds, as columns. Time rises strictly.
type Path struct {
	T, X, Y, Pressure, Size []float32
}

// Trace fills the path from a stroke, reusing its memory. Of points that share
// a time, the last one counts.
func (p *Path) Trace(s schemes.Stroke) {
	mm := float32(25.4) / assumedDPI
	if s.DPI > 0 {
		mm = 25.4 / s.DPI
	}
	if n := len(s.Points); cap(p.T) < n {
		n = max(n, 64)
		all := make([]float32, 5*n)
		*p = Path{all[:n:n], all[n : 2*n], all[2*n : 3*n], all[3*n : 4*n], all[4*n:]}
	}
	*p = Path{p.T[:0], p.X[:0], p.Y[:0], p.Pressure[:0], p.Size[:0]}
	for i, point := range s.Points {
		if i+1 < len(s.Points) && s.Points[i+1].DT <= point.DT {
			continue
		}
		p.T = append(p.T, float32(point.DT-s.Points[0].DT)/1000)
		p.X, p.Y = append(p.X, point.X*mm), append(p.Y, point.Y*mm)
		p.Pressure, p.Size = append(p.Pressure, point.Pressure), append(p.Size, point.Size)
	}
}

// Distance returns how far apart two of the points are.
func (p *Path) Distance(i, j int) float32 {
	dx, dy := p.X[j]-p.X[i], p.Y[j]-p.Y[i]
	return Sqrt(dx*dx + dy*dy)
}

// IsTap reports whether the finger stayed where it landed.
func (p *Path) IsTap() bool {
	for i := range p.T {
		if p.Distance(0, i) > tapRadius {
			return false
		}
	}
	return true
}
