package caep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/mail"
	"strings"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/deliver/link"
)

// The formats of a subject.
const (
	Complex = "complex" // the user and the device
	Email   = "email"
	IssSub  = "iss_sub"
)

// Naming is how one receiver knows users and devices.
type Naming struct {
	Format string
	// Issuer is the iss that goes with a linked sub.
	Issuer string
	// Lenient sends our own id as an opaque one where the format is Email and no address is known.
	Lenient bool
}

// userOnly reports whether the subject leaves out the device.
func (n Naming) userOnly() bool { return n.Format == Email || n.Format == IssSub }

// receiver returns the name by which settings and links know a stream's receiver.
func (s Stream) receiver() string {
	if s.Status == "" { // it is fixed in the settings
		return strings.ToLower(s.ID)
	}
	return strings.ToLower(s.Audience)
}

func (t *Transmitter) naming(s Stream) Naming { return cmp.Or(t.Receivers[s.receiver()], t.Naming) }

// subjects is an event's user and device, as a receiver knows them.
type subjects struct{ user, device object }

var errUnlinked = errors.New("the user has no link for this receiver: give one with `bubblemap link`")

func (t *Transmitter) identify(ctx context.Context, s Stream, c event.Change) (subjects, error) {
	links, err := link.Get(ctx, t.Store, c.User)
	if err != nil {
		return subjects{}, err
	}
	naming, email := t.naming(s), links.Email
	sub, device := links.User[s.receiver()], links.Devices[c.Device][s.receiver()]
	if naming.userOnly() { // then a device's row can only mean its user
		sub, device = cmp.Or(sub, device), ""
	}
	if address, err := mail.ParseAddress(c.User); email == "" && err == nil && address.Address == c.User {
		email = c.User
	}
	who := subjects{device: object{"format": "opaque", "id": cmp.Or(device, c.Device)}}
	switch {
	case naming.Format != Email && naming.Issuer != "" && sub != "":
		who.user = object{"format": IssSub, "iss": naming.Issuer, "sub": sub}
	case naming.Format != IssSub && email != "":
		who.user = object{"format": Email, "email": email}
	case naming.Format == IssSub, naming.Format == Email && !naming.Lenient:
		return who, fmt.Errorf("%.200q: %w", c.User, errUnlinked)
	default:
		who.user = object{"format": "opaque", "id": cmp.Or(sub, c.User)}
	}
	return who, nil
}
