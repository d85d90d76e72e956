package importer

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/bubblemap/bubblemap/event"
)

func (c *collector) importSensorLogger(from *source) error {
	given := c.platform
	learn := func(platform, standardised, zone, device string) {
		if platform = strings.ToLower(platform); given == "" && (platform == android || platform == ios) {
			if c.platform = platform; platform == ios && (strings.EqualFold(standardised, "true") || standardised == "1") {
				c.platform = standard
			}
		}
		c.learnDevice(device)
		if named, err := parseZone(zone); c.zone == nil && zone != "" && err == nil {
			c.zone = named
		} else if c.zone == nil && zone != "" {
			c.warn(place{}, "the recording's time zone", zone, "is unknown, so the recording has no utc_offset: give --zone")
		}
	}
	for _, f := range from.files {
		stem, _ := f.base()
		k, isSensor := sensorLoggerKinds[stem]
		if !from.alone && f.isTable() && !isSensor {
			if stem != "metadata" {
				c.skip(f, "its name is not that of a sensor that is read")
			}
			continue
		}
		err := f.read(func(text io.Reader) error {
			in := bufio.NewReader(text)
			if head, _ := in.Peek(512); !isSensor && !bytes.ContainsAny(head, "[{") {
				return place{file: f.name}.errorf("this is neither a JSON export nor a CSV file with the name that the app gave it, " +
					"such as Gyroscope.csv: import the whole zip or folder")
			} else if isSensor && (f.isTable() || !bytes.ContainsAny(head, "[{")) {
				return c.readSensorLoggerTable(f.name, in, k)
			}
			return eachObject(c, f.name, in, func(at place, r *reading) error {
				if r.Sensor.lower() == "metadata" {
					learn(string(r.Platform), string(r.Standardisation), string(r.Zone), string(r.Device))
				}
				return c.addReading(at, r)
			})
		})
		if errors.Is(err, errEmpty) {
			c.say(place{}, err.Error())
		} else if err != nil {
			return err
		}
	}
	f, ok, err := from.metadata("Metadata.csv")
	if ok && (!from.alone || from.files[0].isTable()) {
		names := []string{"platform", "standardisation", "recordingtimezone", "devicename"}
		if err := c.eachRecord(f, names, func(_ place, _ decimals, cells []string) error {
			learn(cells[0], cells[1], cells[2], cells[3])
			return nil
		}); err != nil {
			c.say(place{}, err.Error())
		}
	}
	if err == nil && !c.settlePlatform() {
		return errors.New("the sign of acceleration differs between phones, and no metadata says which this is: " +
			"give --platform android, ios or standard (iOS with Standardise Units & Frames on)")
	}
	return err
}

func (c *collector) learnDevice(name string) {
	if c.deviceKind != "" || name == "" {
		return
	}
	if err := event.CheckID(name); err != nil {
		c.warn(place{}, "the phone's model", name, err.Error()+", so it is left out: give --device-kind")
		return
	}
	c.deviceKind = name
}

func (c *collector) readSensorLoggerTable(name string, in io.Reader, k kind) (err error) {
	m := mapping{time: "time"}
	m.columns[k] = sensorLoggerFields(k)
	r := rows{c: c, clock: &clock{c: c, before: latest}, strictFixes: true}
	r.table, err = c.openTable(name, in, func(header []string) (_ bool, err error) {
		r.layout, err = c.bind(m, header)
		return false, err
	})
	if err != nil {
		return err
	}
	return r.read()
}
