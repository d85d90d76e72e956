package mdm

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// intune is Microsoft Intune, through Graph v1.0.
type intune struct{ *oauthClient }

const (
	managedDevices = "/v1.0/deviceManagement/managedDevices"
	lockPermission = "DeviceManagementManagedDevices.PrivilegedOperations.All"
)

func (m intune) find(ctx context.Context, serial string) (ids []string, err error) {
	var page struct {
		Value []struct{ ID, SerialNumber string }
		More  string `json:"@odata.nextLink"`
	}
	err = m.call(ctx, http.MethodGet, managedDevices, url.Values{"$filter": {"serialNumber eq '" + serial + "'"}, "$select": {"id,serialNumber"}}, nil, &page)
	if page.More != "" {
		return nil, unlinked("Intune gave several pages of devices for the serial number %s: link the device by its id", serial)
	}
	for _, d := range page.Value {
		if strings.EqualFold(d.SerialNumber, serial) { // Graph has been seen to ignore a filter
			ids = append(ids, d.ID)
		}
	}
	return ids, err
}

func (m intune) send(ctx context.Context, c Command, triedBefore bool) (report, error) {
	return sendLock(ctx, m, c, triedBefore)
}

func (m intune) poll(ctx context.Context, c Command) (report, error) { return pollLock(ctx, m, c) }

func (m intune) lock(ctx context.Context, target string) (string, error) {
	return "", m.call(ctx, http.MethodPost, managedDevices+"/"+url.PathEscape(target)+"/remoteLock", nil, nil, nil)
}

func (m intune) lookFor(ctx context.Context, c Command, since time.Time) (found report, err error) {
	var d struct {
		DeviceActionResults []struct {
			ActionName, ActionState string
			StartDateTime           time.Time
		}
	}
	err = m.call(ctx, http.MethodGet, managedDevices+"/"+url.PathEscape(c.Target), url.Values{"$select": {"id,deviceActionResults"}}, nil, &d)
	for _, a := range d.DeviceActionResults {
		if !strings.EqualFold(a.ActionName, "remoteLock") || a.StartDateTime.Before(since) {
			continue
		}
		switch since = a.StartDateTime; a.ActionState {
		case "done":
			found = report{status: Done}
		case "failed", "canceled", "notSupported":
			found = report{status: Failed, detail: "Intune reports it as " + a.ActionState + "."}
		default:
			found = report{status: Queued}
		}
	}
	return found, err
}

// check reads one device. The right to lock cannot be tried, but the token lists it.
func (m intune) check(ctx context.Context) error {
	if err := m.call(ctx, http.MethodGet, managedDevices, url.Values{"$top": {"1"}, "$select": {"id"}}, nil, &struct{}{}); err != nil {
		return err
	}
	token, err := m.accessToken(ctx, "")
	var claims struct{ Roles []string }
	if parsed, opaque := jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.RS256}); opaque == nil &&
		parsed.UnsafeClaimsWithoutVerification(&claims) == nil && !slices.Contains(claims.Roles, lockPermission) {
		return errors.New("the application lacks the permission " + lockPermission + ", so it cannot lock")
	}
	return err
}
