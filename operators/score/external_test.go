package score_test

import (
	"testing"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

func TestExternalScoresAreBroughtOntoTheDevicesScale(t *testing.T) {
	external := []schemes.External{{Name: "same", Alpha: 0.3, Beta: 0.7}, {Name: "shy", Alpha: 0.1, Beta: 0.2}, {Name: "wide", Beta: 1}}
	sent := func(scheme string, value float64) event.Event {
		return event.Event{Type: event.Score, Scheme: scheme, Value: value}
	}
	for name, c := range map[string]struct {
		own    score.Result
		events []event.Event
		want   float64
	}{
		"one passes as it is":         {events: []event.Event{sent("same", 0.95)}, want: 0.95},
		"two in a cycle are averaged": {events: []event.Event{sent("same", 0.2), sent("same", 0.4)}, want: 0.3},
		"its beta becomes ours":       {events: []event.Event{sent("shy", 0.2)}, want: 0.7},
		"and above it, in proportion": {events: []event.Event{sent("shy", 0.6)}, want: 0.85},
		"a bubble may be a point":     {events: []event.Event{sent("wide", 1)}, want: 0.7},
		// The geometric mean of odds of 9 and 1 is 3.
		"log-odds are averaged": {score.Result{Score: 0.5, Parts: map[string]float64{"gait": 0.5}}, []event.Event{sent("same", 0.9)}, 0.75},
		"certainties cancel":    {score.Result{Parts: map[string]float64{"gait": 0}}, []event.Event{sent("same", 1)}, 0.5},
	} {
		if got, ok := score.Blend(c.own, &schemes.Cycle{Events: c.events}, external, 0.3, 0.7); !ok || got.Score != c.want {
			t.Errorf("%s: got %+v, want %v", name, got, c.want)
		}
	}
	if _, ok := score.Blend(score.Result{}, &schemes.Cycle{Events: []event.Event{sent("undeclared", 1)}}, external, 0.3, 0.7); ok {
		t.Error("an undeclared scheme gave a score")
	}
}
