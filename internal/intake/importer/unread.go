package importer

import (
	"bytes"
	"fmt"
	"io"
	"slices"
)

// maxUnread is how many names of sensors or types are told.
const maxUnread = 20

// skip names a file that is left out, unless there is nothing in it to lose.
func (c *collector) skip(f file, why string) {
	empty := false
	_ = f.read(func(in io.Reader) error { // a file that cannot be read is named too
		head, err := io.ReadAll(io.LimitReader(in, 512))
		empty = err == nil && len(head) < 512 && len(bytes.TrimSpace(head)) == 0
		return nil
	})
	if !empty {
		c.say(place{file: f.name}, why+", so the file is left out")
	}
}

// leaveUnread names a sensor or a type of message that is left out. Names are no
// secret, so they are told of a push too.
func (c *collector) leaveUnread(at place, what, name, fault string) {
	subject := fmt.Sprintf("%s %.40q", what, name)
	switch {
	case slices.Contains(c.unread, subject):
	case len(c.unread) < maxUnread:
		c.unread = append(c.unread, subject)
	default:
		subject = "another " + what
	}
	c.warn(at, subject, "", fault)
}

// nameSpareAcceleration tells which kinds of acceleration gave way to a better one.
func (c *collector) nameSpareAcceleration() {
	names := map[kind]string{accel: "the acceleration with gravity", linear: "the acceleration without gravity", raw: "the uncalibrated acceleration"}
	source := c.accelSource()
	from := names[source]
	if source == linear {
		from += ", with gravity added"
	}
	for _, k := range []kind{linear, raw} {
		if n := &c.seen[k]; k != source && n.kept > 0 && c.seen[source].kept > 0 {
			c.say(place{file: n.example.at.file}, fmt.Sprintf("%s is not used, since accel comes from %s", names[k], from))
		}
	}
}
