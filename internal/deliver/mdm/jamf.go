package mdm

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// jamf is Jamf Pro. A target is a device's management id.
type jamf struct{ *oauthClient }

const jamfCommands = "/api/v2/mdm/commands"

func (m jamf) find(ctx context.Context, serial string) (ids []string, err error) {
	var page struct {
		Results []struct {
			General  struct{ ManagementID string }
			Hardware struct{ SerialNumber string }
		}
	}
	query := url.Values{"section": {"GENERAL", "HARDWARE"}, "filter": {`serialNumber=="` + serial + `"`}}
	err = m.call(ctx, http.MethodGet, "/api/v2/mobile-devices/detail", query, nil, &page)
	for _, d := range page.Results {
		if strings.EqualFold(d.Hardware.SerialNumber, serial) {
			ids = append(ids, d.General.ManagementID)
		}
	}
	return ids, err
}

func (m jamf) send(ctx context.Context, c Command, triedBefore bool) (report, error) {
	return sendLock(ctx, m, c, triedBefore)
}

func (m jamf) poll(ctx context.Context, c Command) (report, error) { return pollLock(ctx, m, c) }

func (m jamf) lock(ctx context.Context, target string) (string, error) {
	var queued []struct{ ID string }
	err := m.call(ctx, http.MethodPost, jamfCommands, nil, map[string]any{
		"clientData": []any{map[string]string{"managementId": target}}, "commandData": map[string]string{"commandType": "DEVICE_LOCK"},
	}, &queued)
	if err != nil {
		return "", err
	}
	if len(queued) == 0 {
		return "", unlinked("Jamf queued nothing for the management id %s", target)
	}
	return queued[0].ID, nil
}

func (m jamf) lookFor(ctx context.Context, c Command, since time.Time) (found report, err error) {
	var page struct {
		Results []struct {
			UUID, CommandState string
			DateSent           time.Time
			CommandError       struct{ ErrorEnglishDescription string }
		}
	}
	query := url.Values{"filter": {`clientManagementId=="` + c.Target + `";command==DEVICE_LOCK`}, "sort": {"dateSent:desc"}, "page-size": {"20"}}
	err = m.call(ctx, http.MethodGet, jamfCommands, query, nil, &page)
	for _, r := range slices.Backward(page.Results) {
		if r.UUID != c.Reference && r.DateSent.Before(since) {
			continue
		}
		switch strings.ToUpper(r.CommandState) {
		case "ACKNOWLEDGED":
			found = report{status: Done}
		case "ERROR":
			found = report{status: Failed, detail: fmt.Sprintf("The phone refused it. %.300s", r.CommandError.ErrorEnglishDescription)}
		default:
			found = report{status: Queued}
		}
		if r.UUID == c.Reference {
			break
		}
	}
	return found, err
}

// check lists commands. The privilege to send one cannot be tried without sending it.
func (m jamf) check(ctx context.Context) error {
	return m.call(ctx, http.MethodGet, jamfCommands, url.Values{"filter": {"command==DEVICE_LOCK"}, "page-size": {"1"}}, nil, &struct{}{})
}
