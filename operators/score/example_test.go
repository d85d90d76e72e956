package score_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log"
	"math"

	"github.com/bubblemap/bubblemap/operators/bmap"
	"github.com/bubblemap/bubblemap/operators/score"
	"github.com/bubblemap/bubblemap/schemes"
)

// dwell is a scheme of one's own: how long a finger stays on the screen.
type dwell struct{}

func (dwell) Name() string { return "dwell" }

func (dwell) Features(c *schemes.Cycle) (rows []schemes.Row) {
	for _, s := range c.Strokes {
		rows = append(rows, schemes.Row{float32(s.Points[len(s.Points)-1].DT - s.Points[0].DT)})
	}
	return rows
}

func (dwell) Learners() []schemes.Learner {
	return []schemes.Learner{func(owner schemes.Person, _ []schemes.Person) (schemes.Model, error) {
		var sum float64
		for _, rows := range owner {
			sum += meanDwell(rows)
		}
		return usualDwell(sum / float64(len(owner))), nil
	}}
}

func (dwell) Load(data []byte) (schemes.Model, error) {
	if len(data) != 9 || data[0] != 1 {
		return nil, errors.New("not a model of version 1")
	}
	return usualDwell(math.Float64frombits(binary.BigEndian.Uint64(data[1:]))), nil
}

// usualDwell is the model. Its margin may be on any scale: Train calibrates it.
type usualDwell float64

func (u usualDwell) Margin(rows []schemes.Row) (float64, bool) {
	return math.Abs(meanDwell(rows) - float64(u)), true
}

func (u usualDwell) MarshalBinary() ([]byte, error) {
	return binary.BigEndian.AppendUint64([]byte{1}, math.Float64bits(float64(u))), nil
}

func meanDwell(rows []schemes.Row) (mean float64) {
	for _, row := range rows {
		mean += float64(row[0]) / float64(len(rows))
	}
	return mean
}

// taps returns 20 cycles of someone who taps for about this many milliseconds.
func taps(all []schemes.Scheme, ms int32) (evidence []score.Evidence) {
	for i := range int32(20) {
		tap := schemes.Stroke{Points: []schemes.Point{{DT: 0}, {DT: ms + i%7}}}
		evidence = append(evidence, score.Observe(all, &schemes.Cycle{Strokes: []schemes.Stroke{tap}}))
	}
	return evidence
}

// A scheme needs only features and a model. Train adds cross-validation,
// calibration and fusion with whatever other schemes are in the list.
func Example_ownScheme() {
	all := []schemes.Scheme{dwell{}}
	cohort := [][]score.Evidence{taps(all, 50), taps(all, 110), taps(all, 120), taps(all, 140)}
	profile, err := score.Train(all, taps(all, 80), cohort)
	if err != nil {
		log.Fatal(err)
	}
	calibration, err := bmap.Calibrate(profile.Calibration())
	if err != nil {
		log.Fatal(err)
	}
	rules, err := bmap.New(bmap.Defaults(bmap.Balanced), calibration)
	if err != nil {
		log.Fatal(err)
	}

	state, cycle := rules.Start(), int64(0)
	for _, ms := range []int32{80, 130} {
		for _, e := range taps(all, ms) {
			if result, ok := profile.Score(e); ok {
				rules.Observe(&state, cycle, result.Score)
			}
			cycle++
		}
		fmt.Printf("after taps of %d ms, locked: %v\n", ms, state.Locked())
	}
	// Output:
	// after taps of 80 ms, locked: false
	// after taps of 130 ms, locked: true
}
