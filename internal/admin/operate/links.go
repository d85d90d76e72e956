package operate

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/admin/fleet"
	"github.com/bubblemap/bubblemap/internal/deliver/link"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
)

// Linked is what came of a file of links.
type Linked struct {
	Rows    int `json:"rows"`
	Changed int `json:"changed"`
	// Unknown counts the rows about devices that have not been heard from, and
	// FirstUnknown names one. Ids are exact, so that may be a misspelling.
	Unknown      int    `json:"unknown_devices"`
	FirstUnknown string `json:"first_unknown,omitempty"`
	// Ignored names the columns that are no destination's.
	Ignored []string `json:"ignored_columns,omitempty"`
}

// Link stores the links in a CSV file. If any line is bad, it stores none.
func (o Operator) Link(ctx context.Context, csv io.Reader) (Linked, error) {
	announced, err := link.Announced(ctx, o.Store)
	if err != nil {
		return Linked{}, err
	}
	file, err := link.Read(csv, slices.Compact(slices.Sorted(slices.Values(slices.Concat(announced, o.Destinations)))))
	if err != nil {
		return Linked{}, fmt.Errorf("%w, and nothing was linked: %w", ErrRefused, err)
	}
	result := Linked{Rows: len(file.Rows), Ignored: file.Ignored}
	for rows := range slices.Chunk(file.Rows, 256) {
		changed, err := o.linkSome(ctx, rows)
		if err == nil {
			err = o.noteUnknown(ctx, rows, &result)
		}
		if result.Changed += changed; err != nil {
			return result, fmt.Errorf("only some rows were linked, so give the file again: %w", err)
		}
	}
	return result, nil
}

// linkSome audits and stores those of the rows that change anything.
func (o Operator) linkSome(ctx context.Context, rows []link.Row) (int, error) {
	var acts []event.Act
	var changes []link.Row
	for _, row := range rows {
		links, err := link.Get(ctx, o.Store, row.User)
		if err != nil {
			return 0, err
		}
		if !bytes.Equal(stored.Encode(links), stored.Encode(links.With(row))) {
			detail, _ := json.Marshal(row.Values)
			acts, changes = append(acts, event.Act{Action: "link", User: row.User, Device: row.Device, Detail: string(detail)}), append(changes, row)
		}
	}
	err := o.Audit(ctx, acts...)
	for i := 0; i < len(changes) && err == nil; i++ {
		err = link.Set(ctx, o.Store, changes[i])
	}
	return len(changes), err
}

func (o Operator) noteUnknown(ctx context.Context, rows []link.Row, result *Linked) error {
	var users []string
	for _, row := range rows {
		users = append(users, row.User)
	}
	devices, err := o.Fleet.Devices(ctx, users...)
	for _, row := range rows {
		if row.Device != "" && !slices.ContainsFunc(devices, func(d fleet.Device) bool { return d.User == row.User && d.Device == row.Device }) {
			result.Unknown++
			result.FirstUnknown = cmp.Or(result.FirstUnknown, fmt.Sprintf("%q of %q", row.Device, row.User))
		}
	}
	return err
}
