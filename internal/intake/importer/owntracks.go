package importer

import "io"

// ownTracksMessage is what the app sends, and what its Recorder stores.
type ownTracksMessage struct {
	Type               field `json:"_type"`
	Tst, Lat, Lon, Acc field
}

// readOwnTracks dates each location by its fix, not by its arrival, so that an
// old fix that is sent again stays old.
func (c *collector) readOwnTracks(file string, in io.Reader) error {
	return eachObject(c, file, in, func(at place, m *ownTracksMessage) error {
		switch m.Type.lower() {
		case "location":
			return c.addFields(at, location, m.Tst, [3]field{m.Lat, m.Lon, m.Acc}, []string{"lat", "lon"})
		case "encrypted":
			c.say(at, "the message is encrypted, so it is left out: clear the encryption key in the app")
		case "":
			c.say(at, "the object has no _type, so it is left out")
		case "beacon", "card", "cmd", "configuration", "dump", "lwt", "request", "status", "steps", "transition", "waypoint", "waypoints":
			c.leaveUnread(at, "_type", m.Type.lower(), "is not location, so the message is left out")
		default:
			c.leaveUnread(at, "_type", string(m.Type), "is unknown, so the message is left out")
		}
		return nil
	})
}

func (c *collector) importOwnTracks(from *source) error {
	for _, f := range from.files {
		if f.isTable() && !from.alone {
			c.skip(f, "it is a table, and OwnTracks writes JSON")
			continue
		}
		if err := f.read(func(in io.Reader) error { return c.readOwnTracks(f.name, in) }); err != nil {
			return err
		}
	}
	return nil
}
