package score

import (
	"slices"

	"github.com/bubblemap/bubblemap/internal/learn/sitting"
	"github.com/bubblemap/bubblemap/internal/learn/svm"
	"github.com/bubblemap/bubblemap/schemes"
)

// gallery returns the centres of the owner's sittings, without the cycles of one fold.
func (t track) gallery(space *sitting.Space, without int) sitting.Gallery {
	assigned := t.folds()
	var sittings []schemes.Person
	for _, cycles := range t.sittings() {
		var rows schemes.Person
		for _, i := range cycles {
			if assigned[i] != without && len(cycles) >= minSitting {
				rows = append(rows, t.rows[i])
			}
		}
		sittings = append(sittings, rows)
	}
	return space.Gallery(sittings)
}

// addGallery lets a part go by the nearest of the owner's sittings too, if there are
// three or more and that fits the held-out cycles better. It then changes best to match.
func (v trial) addGallery(p *part, best *candidate) {
	all := v.owner.gallery(p.space, -1)
	if len(all) < 3 { // with fewer, nothing shows how well one sitting finds another
		return
	}
	var galleries [folds]sitting.Gallery
	for fold := range folds {
		if galleries[fold] = v.owner.gallery(p.space, fold); len(galleries[fold]) == 0 {
			return
		}
	}
	held := heldOut{slices.Clone(best.margins.owner), slices.Clone(best.margins.strangers)}
	for i, fold := range v.owner.folds() {
		held.owner[v.owner.at[i]] += galleryWeight * p.space.Remoteness(galleries[fold], v.owner.rows[i])
	}
	for k, person := range v.cohort {
		for i, rows := range person.rows {
			held.strangers[person.at[i]] += galleryWeight * p.space.Remoteness(galleries[k%folds], rows)
		}
	}
	if sigmoid, loss := svm.Platt(present(held.strangers), present(held.owner)); loss < best.loss {
		p.gallery, best.margins, best.sigmoid = all, held, sigmoid
	}
}

// galleryWeight puts remoteness on the scale of an SVM's margin.
const galleryWeight = 2.5

// margin returns false if the part cannot judge the rows.
func (p *part) margin(rows []schemes.Row) (float64, bool) {
	margin, ok := judge(p.model, rows)
	if ok && p.gallery != nil {
		margin += galleryWeight * p.space.Remoteness(p.gallery, rows)
	}
	return margin, ok
}
