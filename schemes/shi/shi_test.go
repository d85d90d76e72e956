package shi_test

import (
	"math"
	"testing"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/schemes"
	"github.com/bubblemap/bubblemap/schemes/shi"
)

// at returns the rows of events at a local hour, five hours behind UTC.
func at(hour int64, events ...event.Event) []schemes.Row {
	return shi.New().Features(&schemes.Cycle{Start: (hour + 5) * 3_600_000, UTCOffset: -300, Events: events})
}

func learn(t *testing.T, owner schemes.Person, cohort ...schemes.Person) func([]schemes.Row) float64 {
	t.Helper()
	model, err := shi.New().Learners()[0](owner, cohort)
	if err != nil {
		t.Fatal(err)
	}
	return func(rows []schemes.Row) float64 {
		if margin, ok := model.Margin(rows); ok {
			return margin
		}
		return math.NaN()
	}
}

func fix(lat, lon float64) event.Event { return event.Event{Type: event.Location, Lat: lat, Lon: lon} }

func TestPlacesDependOnTheTimeOfDayAndOnWhoElseGoesThere(t *testing.T) {
	home, office := fix(-17, 179.9999), fix(-17.02, 179.98)
	var owner, colleague schemes.Person
	for range 30 {
		owner = append(owner, at(3, home), at(14, office))
		colleague = append(colleague, at(14, office))
	}
	margin := learn(t, owner)
	usual, acrossTheDateLine := margin(at(3, home)), margin(at(3, fix(-17, -179.9999)))
	wrongHour, abroad := margin(at(3, office)), margin(at(3, fix(50, 8)))
	if !(math.Abs(usual-acrossTheDateLine) < 0.1 && usual < wrongHour-1 && wrongHour < 0 && abroad > 1) {
		t.Errorf("home at night %.2f, 21 m away %.2f, the office at night %.2f, abroad %.2f", usual, acrossTheDateLine, wrongHour, abroad)
	}
	if alone, shared := margin(at(14, office)), learn(t, owner, colleague)(at(14, office)); !(shared > alone+1) {
		t.Errorf("the office gives %.2f, and %.2f if others work there too", alone, shared)
	}
}

func TestHabitsWorkedByHand(t *testing.T) {
	for _, kind := range []event.Type{event.Call, event.SMS, event.Browse, event.App, event.Install, event.WiFi, event.Bluetooth, event.Battery} {
		usual, novel := event.Event{Type: kind, Peer: "a", ID: "a"}, event.Event{Type: kind, Peer: "b", ID: "b", Level: 1}
		var owner schemes.Person
		for range 9 {
			owner = append(owner, at(10, usual, usual))
		}
		// The owner's chances are 0.85 and 0.15, and a thief's 0.085 and 0.915. That
		// hour has (9/2 + 2)/(9 + 24) of the owner's events, and 1/12 of a thief's.
		margin, hour := learn(t, owner), 1.0/12/(6.5/33)
		known, unknown := margin(at(10, usual)), margin(at(10, novel))
		if !(math.Abs(known-math.Log(0.1*hour))+math.Abs(unknown-math.Log(0.915/0.15*hour)) < 1e-5) {
			t.Errorf("%s: the margins are %.4f and %.4f", kind, known, unknown)
		}
		if m := margin(at(10, fix(1, 1))); !math.IsNaN(m) {
			t.Errorf("%s: a channel that the owner never used has the margin %g", kind, m)
		}
	}
}

func TestAVagueFixOrAScoreIsNoEvidence(t *testing.T) {
	if rows := at(0, event.Event{Type: event.Location, Accuracy: 5000}, event.Event{Type: event.Score}); rows != nil {
		t.Errorf("got %v", rows)
	}
}
