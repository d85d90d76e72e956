package eval

import (
	"encoding/csv"
	"encoding/json"
	"io"
	"strconv"
	"strings"
)

// WriteJSON writes the figures.
func (r *Report) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

// WriteScores writes CSV with a row for each test cycle that each owner's model
// scored. The time is the cycle's start, in Unix milliseconds.
func (r *Report) WriteScores(w io.Writer) error {
	out := csv.NewWriter(w)
	if err := out.Write([]string{"scheme", "owner", "person", "time", "score"}); err != nil {
		return err
	}
	for _, row := range r.rows {
		for _, t := range row.trials {
			for _, s := range append([]stream{t.owner}, t.attackers...) {
				record := []string{row.name, asText(t.owner.person), asText(s.person), "", ""}
				for _, c := range s.cycles {
					record[3], record[4] = strconv.FormatInt(c.time, 10), strconv.FormatFloat(c.score, 'f', 4, 64)
					if err := out.Write(record); err != nil {
						return err
					}
				}
			}
		}
	}
	out.Flush()
	return out.Error()
}

// asText puts an apostrophe before an id that a spreadsheet would run as a
// formula, and before one that starts with an apostrophe, so that ids stay distinct.
func asText(id string) string {
	if strings.IndexAny(id, "=+-@\t\r\n'") == 0 {
		return "'" + id
	}
	return id
}
