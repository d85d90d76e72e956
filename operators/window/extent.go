package window

import "slices"

// extent is a stretch of time, with both its ends.
type extent struct {
	First int64 `cbor:"First"`
	Last  int64 `cbor:"Last"`
}

// stretches is a set of times in little memory, oldest first. It never loses a
// time, and may gain those in the shortest gaps.
type stretches []extent

const maxStretches = 8

func (s stretches) has(t int64) bool {
	return slices.ContainsFunc(s, func(e extent) bool { return e.First <= t && t <= e.Last })
}

// add joins e to the stretches that are within gap of it.
func (s *stretches) add(e extent, gap int64) {
	all, i := *s, 0
	if n := len(all); n > 0 && all[n-1].First <= e.First && e.First <= all[n-1].Last+gap {
		all[n-1].Last = max(all[n-1].Last, e.Last)
		return
	}
	for i < len(all) && all[i].Last+gap < e.First {
		i++
	}
	j := i
	for ; j < len(all) && all[j].First-gap <= e.Last; j++ {
		e = extent{min(e.First, all[j].First), max(e.Last, all[j].Last)}
	}
	all = slices.Replace(all, i, j, e)
	if len(all) > maxStretches {
		nearest := 1
		for i := 2; i < len(all); i++ {
			if all[i].First-all[i-1].Last < all[nearest].First-all[nearest-1].Last {
				nearest = i
			}
		}
		all[nearest-1].Last = all[nearest].Last
		all = slices.Delete(all, nearest, nearest+1)
	}
	*s = all
}
