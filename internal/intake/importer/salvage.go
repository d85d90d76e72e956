package importer

import "slices"

// isRagged says whether a row's cells may have shifted.
func (r *rows) isRagged(cells []string) bool {
	if len(cells) >= len(r.header) || len(cells) < r.width {
		return len(cells) != len(r.header)
	}
	last := len(cells) - 1 // a word there may be a passcode that moved left
	return isOutcomeWord(cells[last]) && r.used[last] &&
		!slices.ContainsFunc(r.groups, func(g group) bool { return g.kind.isSecret() && g.columns[0] == last })
}

// salvage returns the passcodes of a row whose cells may have shifted, in a row
// of the right width. A false passcode would unlock a phone, so a cell is taken
// only if it can be nothing else: a word such as true where no other column has
// such words, or all that a short row holds beside its time.
func (r *rows) salvage(at place, cells []string) (groups []group, mended []string) {
	shift := len(cells) - len(r.header)
	mended = make([]string, len(r.header))
	mended[r.time] = pick(cells, []int{r.time})[0]
	alone := shift < 0 && len(slices.DeleteFunc(slices.Clone(cells), isNull)) == 2
	for _, g := range r.groups {
		if !g.kind.isSecret() {
			continue
		}
		column := g.columns[0]
		either := pick(cells, []int{column, column + shift}) // counted from the left, and from the right
		word := slices.IndexFunc(either, isOutcomeWord)
		switch {
		case alone && isOutcome(either[0]):
			groups, mended[column] = append(groups, g), either[0]
		case word >= 0 && r.wordColumns == 1:
			groups, mended[column] = append(groups, g), either[word]
		case word >= 0 || isOutcome(either[0]) || shift > 0 && isOutcome(either[1]):
			r.c.lose(at, "the row may hold a "+g.kind.String()+", which cannot be told from its other cells")
		}
	}
	return groups, mended
}

func (r *rows) countWordColumns() int {
	columns := map[int]bool{}
	for _, g := range r.groups {
		if g.kind.isSecret() {
			columns[g.columns[0]] = true
		}
	}
	for _, l := range r.head {
		if cells := r.split(l.text); len(cells) == len(r.header) {
			for i, cell := range cells {
				if isOutcomeWord(cell) {
					columns[i] = true
				}
			}
		}
	}
	return len(columns)
}

func isOutcome(text string) bool {
	_, ok := outcomeOf(text)
	return ok
}

func isOutcomeWord(text string) bool { return isOutcome(text) && !startsAsNumber(text) }
