package mdm_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

// hosted stands in for Intune or Jamf Pro. It is written from their published API
// descriptions, and has only the routes that a connector may use.
type hosted struct {
	http.ServeMux
	// serials is by the MDM's id.
	serials map[string]string
	locks   []hostedLock
	tokens  int // how many have been issued; only the last is valid
}

type hostedLock struct {
	target string
	at     time.Time
	// result is "", "done" or "failed".
	result string
}

type object = map[string]any

func newHosted(scope string) *hosted {
	h := &hosted{serials: map[string]string{target: serial, "other": "OTHER"}}
	h.HandleFunc("POST /token", func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("grant_type") != "client_credentials" || r.FormValue("client_id") != "client" || r.FormValue("client_secret") != secret || r.FormValue("scope") != scope {
			reply(w, http.StatusUnauthorized, object{"error": "invalid_client"})
			return
		}
		h.tokens++
		reply(w, http.StatusOK, object{"access_token": fmt.Sprint("token", h.tokens), "token_type": "Bearer", "expires_in": 600})
	})
	return h
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

func (h *hosted) route(pattern string, answer func(*http.Request) (int, any)) {
	h.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		status, body := http.StatusUnauthorized, any(nil)
		if r.Header.Get("Authorization") == fmt.Sprint("Bearer token", h.tokens) {
			status, body = answer(r)
		}
		reply(w, status, body)
	})
}

func (h *hosted) count() any { return len(h.locks) }

func newIntune() *hosted {
	const devices = "/v1.0/deviceManagement/managedDevices"
	h, missing := newHosted("https://mdm.example/.default"), object{"error": object{"code": "ResourceNotFound", "message": "No such device."}}
	h.route("GET "+devices, func(r *http.Request) (int, any) {
		found := []object{}
		for id, s := range h.serials {
			if filter := r.FormValue("$filter"); filter == "" || filter == "serialNumber eq '"+s+"'" {
				found = append(found, object{"id": id, "serialNumber": s})
			}
		}
		return http.StatusOK, object{"value": found}
	})
	h.route("GET "+devices+"/{id}", func(r *http.Request) (int, any) {
		if h.serials[r.PathValue("id")] == "" {
			return http.StatusNotFound, missing
		}
		results := []object{{"actionName": "rebootNow", "actionState": "done", "startDateTime": time.Now()}}
		for _, l := range h.locks { // only the latest of each action is shown
			results = append(results[:1], object{"actionName": "remoteLock", "actionState": cmp.Or(l.result, "pending"), "startDateTime": l.at})
		}
		return http.StatusOK, object{"id": r.PathValue("id"), "deviceActionResults": results}
	})
	h.route("POST "+devices+"/{id}/remoteLock", func(r *http.Request) (int, any) {
		if h.serials[r.PathValue("id")] == "" {
			return http.StatusNotFound, missing
		}
		h.locks = append(h.locks, hostedLock{target: r.PathValue("id"), at: time.Now()})
		return http.StatusNoContent, nil
	})
	return h
}

func newJamf() *hosted {
	h := newHosted("")
	h.route("GET /api/v2/mobile-devices/detail", func(r *http.Request) (int, any) {
		found := []object{}
		for id, s := range h.serials {
			if r.FormValue("filter") == `serialNumber=="`+s+`"` && slices.Equal(r.Form["section"], []string{"GENERAL", "HARDWARE"}) {
				found = append(found, object{"mobileDeviceId": "7", "general": object{"managementId": id, "udid": "not-this"}, "hardware": object{"serialNumber": s}})
			}
		}
		return http.StatusOK, object{"totalCount": len(found), "results": found}
	})
	h.route("GET /api/v2/mdm/commands", func(r *http.Request) (int, any) {
		if r.FormValue("filter") == "" {
			return http.StatusBadRequest, nil
		}
		found := []object{}
		for i, l := range slices.Backward(h.locks) {
			if strings.Contains(r.FormValue("filter"), `clientManagementId=="`+l.target+`"`) {
				state := map[string]string{"": "PENDING", "done": "ACKNOWLEDGED", "failed": "ERROR"}[l.result]
				found = append(found, object{"uuid": fmt.Sprint("command", i), "dateSent": l.at, "commandType": "DEVICE_LOCK", "commandState": state})
			}
		}
		return http.StatusOK, object{"totalCount": len(found), "results": found}
	})
	h.route("POST /api/v2/mdm/commands", func(r *http.Request) (int, any) {
		var body struct {
			ClientData  []struct{ ManagementID string }
			CommandData map[string]string
		}
		if json.NewDecoder(r.Body).Decode(&body) != nil || len(body.ClientData) != 1 || fmt.Sprint(body.CommandData) != "map[commandType:DEVICE_LOCK]" {
			return http.StatusBadRequest, nil
		}
		if h.serials[body.ClientData[0].ManagementID] == "" {
			return http.StatusNotFound, object{"httpStatus": 404, "errors": []object{{"code": "INVALID_ID", "description": "No such device."}}}
		}
		h.locks = append(h.locks, hostedLock{target: body.ClientData[0].ManagementID, at: time.Now()})
		return http.StatusCreated, []object{{"id": fmt.Sprint("command", len(h.locks)-1), "href": "/api/v2/mdm/commands"}}
	})
	return h
}
