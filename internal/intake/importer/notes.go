package importer

import (
	"fmt"
	"strings"
	"time"
)

// place is where in the input something is. Any part may be missing.
type place struct {
	file string
	line int
	t    int64 // for what is only seen once the samples are sorted
}

func (p place) String() string {
	var text string
	if p.file != "" {
		text = p.file + ": "
	}
	if p.line > 0 {
		text += fmt.Sprintf("line %d: ", p.line)
	}
	if p.t != 0 {
		text += "at " + time.UnixMilli(p.t).UTC().Format("2006-01-02T15:04:05.000Z") + ": "
	}
	return text
}

func (p place) errorf(format string, args ...any) error {
	return fmt.Errorf("%s%w", p, fmt.Errorf(format, args...))
}

// notes gathers warnings. Those with one cause in one file are told once, with a count.
type notes struct {
	private bool // values must not be shown
	list    []*note
	byCause map[[3]string]*note
}

type note struct {
	text  string
	count int
}

// warn notes that subject, whose text in the input is value, has a fault.
// Subject and value may be empty.
func (n *notes) warn(at place, subject, value, fault string) {
	key := [3]string{at.file, subject, fault}
	if n.byCause[key] == nil {
		if value != "" && !n.private {
			subject += fmt.Sprintf(" %.60q", value)
		}
		if n.byCause == nil {
			n.byCause = map[[3]string]*note{}
		}
		n.byCause[key] = &note{text: at.String() + strings.TrimSpace(subject+" "+fault)}
		n.list = append(n.list, n.byCause[key])
	}
	n.byCause[key].count++
}

func (n *notes) say(at place, text string) { n.warn(at, "", "", text) }

func (n *notes) warnings() []string {
	var texts []string
	for _, note := range n.list {
		text := note.text
		if note.count > 1 {
			text += fmt.Sprintf(" (and %d more like it)", note.count-1)
		}
		texts = append(texts, text)
	}
	return texts
}
