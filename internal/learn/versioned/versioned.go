// Package versioned is the stored form of models: one byte of version, then
// deterministic CBOR. It knows nothing of what a model holds.
package versioned

import (
	"errors"
	"fmt"

	"github.com/fxamacker/cbor/v2"
)

// The options are constants and valid, so neither call can fail. No model holds
// a NaN or an infinity, so one in the input is damage.
var (
	encoder, _ = cbor.CoreDetEncOptions().EncMode()
	decoder, _ = cbor.DecOptions{NaN: cbor.NaNDecodeForbidden, Inf: cbor.InfDecodeForbidden}.DecMode()
)

// Marshal returns the same bytes for the same value, every time.
func Marshal(version byte, v any) ([]byte, error) {
	body, err := encoder.Marshal(v)
	if err != nil {
		return nil, err
	}
	return append([]byte{version}, body...), nil
}

// Check returns an error that says what to do, unless data has this version.
func Check(version byte, data []byte) error {
	switch {
	case len(data) == 0:
		return errors.New("the model is empty")
	case data[0] > version:
		return fmt.Errorf("the model has version %d, and this build reads version %d: upgrade BubbleMap", data[0], version)
	case data[0] < version:
		return fmt.Errorf("the model has version %d, and this build reads version %d: train it again", data[0], version)
	}
	return nil
}

// Unmarshal reads what Marshal wrote with the same version.
func Unmarshal(version byte, data []byte, v any) error {
	if err := Check(version, data); err != nil {
		return err
	}
	if err := decoder.Unmarshal(data[1:], v); err != nil {
		return fmt.Errorf("the model is damaged: %w", err)
	}
	return nil
}
