package models

import (
	"errors"
	"fmt"

	"github.com/localmin/localmin/internal/advice"
)

// ErrInvalid is matched by errors that blame a Spec, the data or a model file.
var ErrInvalid = errors.New("invalid model or data")

// OptionError is found by errors.As in an error that blames or advises fields of [Spec] or of
// dataset.Options. Its method Options lists them, and Spell writes the message with other names for them.
type OptionError = advice.Error

var setting, dataOption = advice.In("Spec"), advice.In("dataset.Options")

type invalidError struct{ error }

func (e invalidError) Unwrap() []error { return []error{e.error, ErrInvalid} }

func invalid(format string, args ...any) error { return invalidError{advice.Wrap(format, args...)} }

// badSetting blames a field of Spec that the message names in words of its own, so %.0v prints nothing.
func badSetting(field, format string, args ...any) error {
	return invalid("%s%.0v", fmt.Sprintf(format, args...), setting(field))
}
