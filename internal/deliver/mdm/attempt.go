package mdm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/decide/device"
	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/deliver/link"
	"github.com/bubblemap/bubblemap/internal/infra/stored"
	"github.com/bubblemap/bubblemap/stream"
)

// profilePatience is how long a change of profile waits for the result of the one before.
// A locked phone puts such commands off, and may then take them out of order.
const profilePatience = 2 * time.Minute

// attempt sends a stored command once, if it is to be sent now. It returns an error
// if the queue should try again.
func (c *Connector) attempt(ctx context.Context, user, id string) error {
	all, err := Commands(ctx, c.Store, user)
	i := slices.IndexFunc(all, func(old Command) bool { return old.ID == id })
	if err != nil || i < 0 {
		return err
	}
	command := all[i]
	if refused := command.Status == Failed && command.Reference == ""; !command.unsent() && !refused {
		return nil
	}
	if command.Action != Lock && slices.ContainsFunc(all[:i], func(old Command) bool {
		return old.rivals(command) && old.Status == Queued && time.Since(old.Updated) < profilePatience
	}) {
		return nil
	}
	// The store may be behind the event, or have lost the device. The event then stands.
	devices, err := c.Standings(ctx, user)
	locked, sequence := devices[command.Device].Level >= c.Levels, devices[command.Device].Sequence
	if err != nil {
		return err
	}
	movedOn := sequence > command.Sequence || devices[command.Device].Joined.After(command.Created)
	if command.Action == Lock && movedOn && !locked {
		return c.record(ctx, user, id, report{status: Dropped, detail: "The lock was lifted before it could be sent."})
	}
	if command.Action != Lock {
		sequence = 0
	}

	result, err := c.send(ctx, user, command, sequence)
	if errors.Is(err, errElsewhere) {
		return c.record(ctx, user, id, report{status: Dropped, detail: sentence(err)})
	} else if _, unknown := errors.AsType[unlinkedError](err); unknown {
		return c.record(ctx, user, id, report{status: Unlinked, detail: sentence(err)})
	} else if err != nil && ctx.Err() == nil {
		result = report{status: Pending, detail: sentence(err)}
		if c.notePause(err); resultOf(err).Outcome == deliver.Refused {
			result.status = Failed
		}
	} else if err != nil {
		return err
	}
	return cmp.Or(c.record(ctx, user, id, result), err)
}

// send finds the command's target, and stores that it is being tried before it is.
func (c *Connector) send(ctx context.Context, user string, command Command, sequence uint64) (report, error) {
	target, err := c.target(ctx, user, command.Device)
	if err != nil {
		return report{}, err
	}
	triedBefore := command.Target == target && !command.Tried.IsZero()
	if !triedBefore {
		command.Target, command.Tried, command.Sequence = target, time.Now().UTC(), max(command.Sequence, sequence)
		err := c.update(ctx, user, command.ID, func(now *Command) {
			now.Target, now.Tried, now.Sequence = command.Target, command.Tried, command.Sequence
		})
		if err != nil {
			return report{}, err
		}
	}
	return c.server.send(ctx, command, triedBefore)
}

// plain is what may go into a path or a filter. To NanoMDM a comma means several devices,
// and to Jamf an asterisk does.
var plain = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9:._ -]*$`)

// elsewhere is the link of a device that this MDM does not manage. No export writes it for a
// missing value, as one might "none".
const elsewhere = "elsewhere"

var errElsewhere = errors.New("its link says that the device is managed elsewhere")

// linkOf returns the MDM's id of a device, and its serial number, as far as they are known.
func (c *Connector) linkOf(ctx context.Context, user, id string) (target, serial string, err error) {
	links, err := link.Get(ctx, c.Store, user)
	names := links.Devices[id]
	if serial = names[link.Serial]; serial == "" && c.SerialIDs {
		serial = id
	}
	return names[strings.ToLower(c.Name)], serial, err
}

func (c *Connector) target(ctx context.Context, user, id string) (string, error) {
	target, serial, err := c.linkOf(ctx, user, id)
	switch {
	case err != nil:
		return "", err
	case strings.EqualFold(target, elsewhere):
		return "", errElsewhere
	case target == "" && serial == "":
		return "", unlinked("the device has no link for %s: give it one with `bubblemap link`", c.Name)
	case !plain.MatchString(cmp.Or(target, serial)):
		return "", unlinked("%.80q cannot be a device's id or serial number in %s", cmp.Or(target, serial), c.Name)
	case target != "":
		return target, nil
	}
	found, err := c.server.find(ctx, serial)
	if err != nil {
		return "", err
	}
	if len(found) != 1 || !plain.MatchString(found[0]) {
		return "", unlinked("%s has %d devices with the serial number %s, and there must be exactly one: link the device by its id", c.Name, len(found), serial)
	}
	return found[0], nil
}

func (c *Connector) notePause(err error) {
	if pause := resultOf(err).Pause; pause > 0 {
		c.pausedUntil.Store(time.Now().Add(pause).UnixMilli())
	}
}

func (c *Connector) update(ctx context.Context, user, id string, change func(*Command)) error {
	return stored.Update(ctx, c.Store, stored.Commands, event.Escape(user), func(all *[]Command) bool {
		if i := slices.IndexFunc(*all, func(old Command) bool { return old.ID == id }); i >= 0 {
			change(&(*all)[i])
		}
		return len(*all) > 0 // the user may have been erased
	})
}

// record stores what has come of a command, and tells operators if it now needs them.
func (c *Connector) record(ctx context.Context, user, id string, r report) error {
	var was, now Command
	err := c.update(ctx, user, id, func(command *Command) {
		was = *command
		// The phone's answer may have come in before the MDM's.
		if command.Status != Done && (r.status != Queued || command.Status != Failed || command.Reference == "") {
			command.set(r.status, r.detail)
			command.Reference = cmp.Or(r.reference, command.Reference)
		}
		if r.status == Unlinked && !command.Tried.IsZero() {
			command.Tried, command.Refusals = time.Time{}, command.Refusals+1
		}
		now = *command
	})
	if err == nil && now.Status != was.Status && (now.Status == Failed || now.Status == Unlinked) {
		c.alert(ctx, user, now)
	}
	return err
}

func (c *Connector) alert(ctx context.Context, user string, command Command) {
	detail := fmt.Sprintf("The %s has not reached the phone through %s. %s", command.Action, c.Name, command.Detail)
	c.Log.Error(detail, "user", user, "device", command.Device)
	if command.Status == Failed {
		c.Metrics.failed.WithLabelValues(c.Name).Inc()
	}
	var out device.Output
	device.Emit(&out, stream.Message{Topic: stream.Device, User: user, Device: command.Device}, event.CommandStalled, event.Source(user, command.Device),
		time.Now().UnixMilli(), 0, event.Notice{User: user, Device: command.Device, Reason: string(command.Status), Detail: detail})
	if err := c.Notices.Publish(ctx, out.Messages); err != nil {
		c.Log.Warn("cannot publish the notice of that", "error", err)
	}
}

func sentence(err error) string {
	text := err.Error()
	return strings.ToUpper(text[:1]) + strings.TrimSuffix(text[1:], ".") + "."
}
