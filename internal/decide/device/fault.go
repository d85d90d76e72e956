package device

// Fault says why some of what the device sends is not being used, batch after
// batch. It is empty while all is well.
func (s *State) Fault() (cause string) { return s.Faults.Cause }

// Faults is what keeps going wrong with a device's batches.
type Faults struct {
	Cause string `cbor:"Cause,omitempty"`
}
