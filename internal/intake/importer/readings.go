package importer

import (
	"encoding/json"
	"fmt"
	"strings"
)

const leftOut = ", so the sample is left out"

// sensorLoggerKinds are the sensors by their names in lower case, which are the
// same in a push, in a JSON export and for the files of a zip.
var sensorLoggerKinds = map[string]kind{
	"totalacceleration": accel, "accelerometer": linear, "accelerometeruncalibrated": raw, "gravity": gravity,
	"gyroscope": gyro, "magnetometer": mag, "orientation": orientation, "location": location,
}

// sensorLoggerFields names the values of a sample, in its order.
func sensorLoggerFields(k kind) []string {
	switch k {
	case orientation:
		return []string{"pitch", "roll", "yaw"}
	case location:
		return []string{"latitude", "longitude", "horizontalAccuracy" + optional}
	}
	return []string{"x", "y", "z"}
}

// reading is one of Sensor Logger's JSON objects. A push has Name and Values,
// and an export has Sensor and the values beside it.
type reading struct {
	Name, Sensor, Time field
	Values             nestedValues
	readingValues

	Platform, Standardisation field
	Zone                      field `json:"recording timezone"`
	Device                    field `json:"device name"`
}

type readingValues struct {
	X, Y, Z, Pitch, Roll, Yaw, Latitude, Longitude, HorizontalAccuracy field
}

// nestedValues is empty unless it is an object: some sensors send a list.
type nestedValues struct{ readingValues }

func (v *nestedValues) UnmarshalJSON(data []byte) error {
	if data[0] != '{' {
		return nil
	}
	return json.Unmarshal(data, &v.readingValues)
}

func (c *collector) addReading(at place, r *reading) error {
	name, v := r.Sensor.lower(), r.readingValues
	if name == "" {
		name = r.Name.lower()
	}
	if r.Values != (nestedValues{}) {
		v = r.Values.readingValues
	}
	k, known := sensorLoggerKinds[name]
	if !known {
		switch name {
		case "metadata", "test": // the last is what the app sends to try a URL
		case "":
			c.say(at, "the object has neither a payload nor a sensor's name, so it is left out")
		default:
			c.leaveUnread(at, "sensor", name, "is not one that is read, so its samples are left out")
		}
		return nil
	}
	values := [3]field{v.X, v.Y, v.Z}
	switch k {
	case orientation:
		values = [3]field{v.Pitch, v.Roll, v.Yaw}
	case location:
		if strings.HasPrefix(string(v.HorizontalAccuracy), "-") {
			c.say(at, invalidFix)
			return nil
		}
		values = [3]field{v.Latitude, v.Longitude, v.HorizontalAccuracy}
	}
	return c.addFields(at, k, r.Time, values, sensorLoggerFields(k))
}

const invalidFix = "the fix has a negative accuracy, which marks it as invalid" + leftOut

// addFields adds a sample from the fields of a JSON object.
func (c *collector) addFields(at place, k kind, when field, values [3]field, names []string) error {
	s := sample{kind: k}
	var err error
	if s.t, err = unixTime(string(when), latest); err != nil {
		c.warn(at, k.String()+" time", string(when), fmt.Sprintf("%v%s", err, leftOut))
		return nil
	}
	for i, text := range values {
		// No app groups digits in JSON, so a comma is a decimal one.
		s.v[i], err = decimals{}.number(strings.Replace(string(text), ",", ".", 1))
		if err != nil && (k != location || i < 2) {
			c.warn(at, k.String()+" "+names[i], string(text), errNotNumber.Error()+leftOut)
			return nil
		}
	}
	return c.add(at, s.scaled(c.units[quantities[k]]))
}
