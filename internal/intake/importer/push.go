package importer

import (
	"bytes"
	"errors"
	"time"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/infra/textfile"
)

// sensorLoggerBegan is 2019-01-01, before the app's first release.
const sensorLoggerBegan = 1_546_300_800_000

// SensorLoggerPush converts the body of one of Sensor Logger's HTTP pushes.
//
// The platform is "android", "ios", "standard" (iOS with Standardise Units &
// Frames on), or "" to go by the body, which fails if a sign depends on it and
// the body does not tell. The app's test message gives no batches and no error.
// User and Device are left empty. Neither warnings nor errors hold coordinates
// or sensor values.
func SensorLoggerPush(body []byte, platform string) (batches []*event.Batch, warnings []string, err error) {
	if err := checkPlatform(platform); err != nil {
		return nil, nil, err
	}
	c := &collector{platform: platform, mendBefore: sensorLoggerBegan}
	return c.push(body, func(in *bytes.Reader) error {
		err := eachObject(c, "", in, c.addReading)
		if err == nil && !c.settlePlatform() {
			return errors.New("the sign of acceleration differs between phones, and the push does not say which this is: " +
				"add ?platform=android|ios|standard to the URL (standard is iOS with Standardise Units & Frames on)")
		}
		return err
	})
}

// OwnTracksPush converts the body of one of OwnTracks' HTTP posts, which arrived
// at now. An empty body, or a message that is not a location, gives no batches.
// A fix dated 1,024 weeks back is mended, with a warning. User and Device are
// left empty. Neither warnings nor errors hold coordinates.
func OwnTracksPush(body []byte, now time.Time) (batches []*event.Batch, warnings []string, err error) {
	c := &collector{mendBefore: rolloverBefore(now)}
	return c.push(body, func(in *bytes.Reader) error { return c.readOwnTracks("", in) })
}

// push fails on a damaged body only if nothing in it can be used.
func (c *collector) push(body []byte, read func(*bytes.Reader) error) (batches []*event.Batch, warnings []string, err error) {
	c.private = true
	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte(textfile.BOM)))
	if len(body) > 0 && body[0] != '{' && body[0] != '[' {
		return nil, nil, errors.New("the body is not a JSON object")
	}
	if err := read(bytes.NewReader(body)); err != nil {
		return nil, nil, err
	}
	err = c.batches(func(b *event.Batch) error {
		batches = append(batches, b)
		return nil
	})
	if len(batches) == 0 && c.damage != nil {
		return nil, nil, c.damage
	}
	return batches, c.warnings(), err
}
