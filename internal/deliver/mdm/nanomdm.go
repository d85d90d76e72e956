package mdm

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/micromdm/plist"

	"github.com/bubblemap/bubblemap/internal/deliver"
	"github.com/bubblemap/bubblemap/internal/deliver/post"
)

// nanoMDM is the open-source server for Apple's protocol. A target is a phone's UDID,
// or its enrolment id under User Enrollment.
type nanoMDM struct{ Settings }

const profileID = "bubblemap.restrictions"

func (m nanoMDM) find(context.Context, string) ([]string, error) {
	return nil, unlinked("NanoMDM cannot look up a serial number: link the device by its UDID, in the column %s", m.Name)
}

// uuid starts with the command's id. NanoMDM refuses one that it has had, even for a
// device that it does not know, so the rest tells a corrected link from a retry.
func uuid(c Command) string {
	digits := fmt.Sprintf("%s%08x", c.ID, crc32.ChecksumIEEE(fmt.Append(nil, c.Target, c.Refusals)))
	return strings.Join([]string{digits[:8], digits[8:12], digits[12:16], digits[16:20], digits[20:]}, "-")
}

type dict = map[string]any

func (m nanoMDM) encode(c Command) ([]byte, error) {
	command := dict{"RequestType": "DeviceLock"}
	switch c.Action {
	case Restore:
		command = dict{"RequestType": "RemoveProfile", "Identifier": profileID}
	case Restrict:
		payload := func(kind, id string) dict {
			return dict{"PayloadType": kind, "PayloadIdentifier": id, "PayloadVersion": 1, "PayloadUUID": uuid(Command{ID: c.ID, Target: id})}
		}
		restrictions, profile := payload("com.apple.applicationaccess", profileID+".apps"), payload("Configuration", profileID)
		restrictions["blockedAppBundleIDs"] = m.hiddenAt(c.Level)
		maps.Copy(profile, dict{"PayloadDisplayName": "BubbleMap restrictions", "PayloadContent": []dict{restrictions}})
		data, err := plist.Marshal(profile)
		if err != nil {
			return nil, err
		}
		command = dict{"RequestType": "InstallProfile", "Payload": data}
	case Lock:
	}
	return plist.Marshal(dict{"CommandUUID": uuid(c), "Command": command})
}

// nanoReply has a command's errors, and those of each device.
type nanoReply struct {
	CommandError string               `json:"command_error"`
	PushError    string               `json:"push_error"`
	Status       map[string]nanoReply `json:"status"`
}

// call returns the errors for one target. NanoMDM answers 500 for any of them, even when
// the command is queued.
func (m nanoMDM) call(ctx context.Context, method, verb, target string, body []byte) (r nanoReply, err error) {
	header := http.Header{"Authorization": {"Basic " + base64.StdEncoding.EncodeToString([]byte("nanomdm:"+m.Secret))}}
	reply, result := post.Do(ctx, method, m.URL+"/v1/"+verb+"/"+url.PathEscape(target), header, body)
	parsed := json.Unmarshal(reply.Body, &r) == nil
	for _, one := range r.Status {
		r.CommandError, r.PushError = cmp.Or(r.CommandError, one.CommandError), cmp.Or(r.PushError, one.PushError)
	}
	switch {
	case result.Outcome != deliver.Delivered && r.CommandError+r.PushError == "":
		return r, failure{result, reply.Status}
	case !parsed:
		return r, errNotJSON
	case strings.Contains(r.PushError, "push data missing"):
		return r, unlinked("NanoMDM has no device that is enrolled as %s", target)
	}
	return r, nil
}

// duplicate matches a repeated UUID, as the key-value stores, MySQL and PostgreSQL put it.
var duplicate = regexp.MustCompile(`(?i)command already exists|duplicate (entry|key)`)

func (m nanoMDM) send(ctx context.Context, c Command, _ bool) (report, error) {
	if c.Refusals > 0 { // so that no more commands pile up for an id that it does not know
		if _, err := m.call(ctx, http.MethodGet, "push", c.Target, nil); err != nil {
			return report{}, err
		}
	}
	body, err := m.encode(c)
	if err != nil {
		return report{}, err
	}
	r, err := m.call(ctx, http.MethodPut, "enqueue", c.Target, body)
	if err == nil && r.CommandError != "" && !duplicate.MatchString(r.CommandError) {
		err = fmt.Errorf("NanoMDM did not queue it: %.300s", r.CommandError)
	}
	return queued(r), err
}

func queued(r nanoReply) report {
	if r.PushError != "" {
		return report{status: Queued, detail: fmt.Sprintf("The phone could not be woken, so it waits for its next check-in: %.200s.", r.PushError)}
	}
	return report{status: Queued}
}

// poll wakes the phone again, since a push may fail or be lost. Results come by the webhook.
func (m nanoMDM) poll(ctx context.Context, c Command) (report, error) {
	if m.ResultsKey == "" && c.Detail == "" {
		return report{status: Queued}, errNoResult
	}
	if time.Since(c.Updated) < time.Minute {
		return report{status: Queued, detail: c.Detail}, nil
	}
	r, err := m.call(ctx, http.MethodGet, "push", c.Target, nil)
	return queued(r), err
}

// check asks for a push to an id that no phone has.
func (m nanoMDM) check(ctx context.Context) error {
	_, err := m.call(ctx, http.MethodGet, "push", "bubblemap-check", nil)
	if _, answered := errors.AsType[unlinkedError](err); answered {
		return nil
	}
	return err
}
