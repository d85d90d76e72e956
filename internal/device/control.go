package device

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/control"
	"github.com/bubblemap/bubblemap/internal/stored"
	"github.com/bubblemap/bubblemap/operators/bmap"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/state"
)

const (
	maxControls = 16
	maxModels   = 3
)

func (d *Device) control(r *control.Record, logTime int64) []Flaw {
	applied := Control{r.ID(), r.T}
	if r.Kind == control.Tick || r.T <= d.ControlFloor || slices.Contains(d.Controls, applied) {
		return nil
	}
	if d.Controls = append(d.Controls, applied); len(d.Controls) > maxControls {
		d.ControlFloor = max(d.ControlFloor, d.Controls[0].T)
		d.Controls = slices.Delete(d.Controls, 0, 1)
	}
	switch r.Kind {
	case control.Model:
		if err := d.enrol(r, logTime); err != nil {
			return []Flaw{{"bad_model", false, err.Error()}}
		}
	case control.Reset:
		d.Flush() // what is open came before the reset, and must not lock after it
		d.publish(d.bubbles.Reset(&d.BMap), r.T, nil)
		d.approve(r.T)
	case control.Approve:
		d.approve(r.T)
	}
	return nil
}

// enrol puts a model in force, unless it is of no use or is in force already.
func (d *Device) enrol(r *control.Record, logTime int64) error {
	current, enrolled := d.Model()
	if enrolled && r.Job != 0 && (r.Job < current.Job || current.Job == 0) {
		return nil // a slow trainer's answer, overtaken by a later model
	}
	profile, err := score.Load(d.rules.Schemes, r.Model)
	if err != nil {
		return err
	}
	d.write(d.Enrolment.Trained(d.subject(), r, profile)...)
	sum := sha256.Sum256(r.Model)
	model := Model{Version: current.Version + 1, ID: hex.EncodeToString(sum[:8]), Job: r.Job, Since: logTime}
	var reasons []string
	d.Refused = map[string]string{}
	for _, report := range profile.Reports() {
		if report.Used {
			model.Schemes = append(model.Schemes, report.Scheme)
		} else {
			d.Refused[report.Scheme] = report.Reason
			reasons = append(reasons, report.Scheme+": "+report.Reason)
		}
	}
	if !profile.Usable() {
		d.notice(event.DeviceLearning, r.T, event.Notice{Reason: "unusable",
			Detail: "Training gave no usable model (" + strings.Join(reasons, "; ") + ")."})
	}
	if !profile.Usable() || model.ID == current.ID && d.profile != nil {
		return nil
	}
	if err := d.use(profile); err != nil {
		return err
	}
	d.adopt()
	d.write(state.Write{Table: stored.Models, Key: stored.ModelKey(d.User, d.ID, model.Version), Value: stored.Encode(r.Model)})
	if d.Models = append(d.Models, model); len(d.Models) > maxModels {
		d.write(state.Write{Table: stored.Models, Key: stored.ModelKey(d.User, d.ID, d.Models[0].Version)})
		d.Models = slices.Delete(d.Models, 0, 1)
	}
	d.notice(event.DeviceEnrolled, r.T, event.Notice{Model: model.ID, Schemes: model.Schemes,
		Detail: fmt.Sprintf("Model %d is in force.", model.Version)})
	return nil
}

func (d *Device) use(profile *score.Profile) error {
	if !profile.Usable() { // its schemes have been turned off
		return nil
	}
	calibration, err := bmap.Calibrate(profile.Calibration())
	if err != nil {
		return err
	}
	bubbles, err := bmap.New(d.rules.BMap, calibration)
	if err == nil {
		d.profile, d.bubbles = profile, bubbles
	}
	return err
}

func (d *Device) adopt() {
	d.bubbles.Adopt(&d.BMap)
	d.Basis = d.bubbles.Initial()
}

func (d *Device) approve(at int64) {
	waited := d.Enrolment.Waiting(d.rules.Enrol)
	if d.Enrolment.Approved = true; waited && d.profile == nil {
		d.learning(at)
	}
}

func (d *Device) learning(at int64) {
	n := event.Notice{Reason: "sampling", Detail: "The built-in schemes are learning the owner, and cannot lock the device yet."}
	if d.Enrolment.Waiting(d.rules.Enrol) {
		n = event.Notice{Reason: "unconfirmed", Detail: "Enrolment waits for a correct passcode or an operator's approval."}
	}
	d.notice(event.DeviceLearning, at, n)
}
